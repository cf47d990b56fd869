# DQN choosing a level of site power. docs/agents.md explains every key.
algorithm: dqn
scenario: homes
total_steps: 600000
gamma: 0.95
solved_copies: 8
reward_scale: 4
