# DQN choosing a level of site power and a battery rate. docs/agents.md explains every key.
algorithm: dqn
scenario: carpark
total_steps: 1000000
learning_rate: 1e-3
epsilon_steps: 150000
reward_scale: 0.01
gamma: 0.99
