# DQN choosing a level of site power and a battery rate. docs/agents.md explains every key.
algorithm: dqn
scenario: highway
total_steps: 600000
gamma: 0.98
solved_copies: 4
reward_scale: 1
refusal_penalty_per_kw: 0.0003
