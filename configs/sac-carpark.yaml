# SAC choosing the site's power and the battery's. docs/agents.md explains every key.
algorithm: sac
scenario: carpark
total_steps: 500000
learning_rate: 1e-3
entropy_weight: 0.005
reward_scale: 0.01
gamma: 0.99
