# DQN choosing a level of site power and a battery rate. docs/agents.md explains every key.
algorithm: dqn
scenario: highway
total_steps: 1000000
validations: 10
gamma: 0.95
solved_copies: 4
reward_scale: 1
refusal_penalty_per_kw: 0.0001
