# DQN choosing a level of site power. docs/agents.md explains every key.
algorithm: dqn
scenario: jpl
total_steps: 600000
gamma: 0.98
solved_copies: 3
reward_scale: 0.5
