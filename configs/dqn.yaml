# DQN choosing one of seven levels of site power. docs/agents.md explains every key.
algorithm: dqn
scenario: demo
total_steps: 1000000
learning_rate: 1e-3
epsilon_steps: 100000
