# PPO choosing the site's power. docs/agents.md explains every key.
algorithm: ppo
scenario: demo
total_steps: 3000000
num_envs: 128
layers: [64, 64]
batch_size: 1024
learning_rate: 1e-3
