# DQN choosing a level of site power. docs/agents.md explains every key.
algorithm: dqn
scenario: caltech
total_steps: 600000
validations: 10
gamma: 0.95
solved_copies: 4
reward_scale: 2
