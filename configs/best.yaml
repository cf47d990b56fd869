# Our best agent: PPO that corrects a cheapest-slots plan, trained on its regret at each step.
# It decides without a solver, and runs at a station of any size.
algorithm: guided-ppo
scenario: demo
total_steps: 2000000
num_envs: 256
rollout_steps: 64
layers: [64, 64]
batch_size: 1024
epochs: 4
learning_rate: 2e-3
gamma: 0.98
gae_lambda: 0.8
solved_copies: 10
