# DQN choosing a level of site power and a battery rate. docs/agents.md explains every key.
algorithm: dqn
scenario: carpark
total_steps: 1500000
learning_rate: 1e-3
gamma: 0.98
epsilon_steps: 200000
solved_copies: 4
reward_scale: 0.02
refusal_penalty_per_kw: 0.01
