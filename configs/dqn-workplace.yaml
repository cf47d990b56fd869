# DQN choosing one of seven levels of site power. docs/agents.md explains every key.
algorithm: dqn
scenario: workplace
total_steps: 400000  # its validation score worsens after about this many
learning_rate: 1e-3
epsilon_steps: 60000
