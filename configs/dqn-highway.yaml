# DQN choosing a level of site power and a battery rate. docs/agents.md explains every key.
algorithm: dqn
scenario: highway
total_steps: 800000
validations: 10
gamma: 0.985
return_steps: 5
solved_copies: 3
reward_scale: 0.5
refusal_penalty_per_kw: 0.0001
