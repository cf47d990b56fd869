# The DQN of Nguyen, Pham and Do (2025), Appendix B: the grid on or off for each car, solar first.
algorithm: dqn-slots
scenario: demo
deadline_guard: false
recombine: false
shaping: false
unmet_penalty_per_kwh: 1e6
episodes: 5
gamma: 0.98
learning_rate: 1e-3
batch_size: 128
buffer_size: 50000
epsilon_start: 0.2
epsilon_end: 0.05
epsilon_steps: 2000
layers: [64, 64]
return_steps: 1
num_envs: 1
# Assumed, as the paper does not give them.
learning_starts: 128
target_update_steps: 200
validations: 1  # the last weights are kept, as in the paper
