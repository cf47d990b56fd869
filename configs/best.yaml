# The same as guided-ppo.yaml, under its earlier name, so that commands that use it keep working.
algorithm: guided-ppo
scenario: demo
total_steps: 3000000
learning_rate: 2e-3
num_envs: 256
rollout_steps: 32
layers: [64, 64]
batch_size: 512
gamma: 0.99
gae_lambda: 0.6
solved_copies: 20
