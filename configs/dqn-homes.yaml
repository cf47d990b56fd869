# DQN choosing a level of site power. docs/agents.md explains every key.
algorithm: dqn
scenario: homes
total_steps: 1500000
validations: 10
gamma: 0.9
solved_copies: 12
reward_scale: 10
