# DQN choosing a level of site power. docs/agents.md explains every key.
algorithm: dqn
scenario: jpl
total_steps: 1200000
validations: 10
gamma: 0.95
solved_copies: 4
reward_scale: 1
