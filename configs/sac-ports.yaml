# SAC with a rate for each port. All ports share its weights, so it runs at a site of any size.
algorithm: sac
scenario: demo
action: ports
total_steps: 200000
learning_rate: 2e-3
layers: [64, 64]
batch_size: 128
buffer_size: 100000
gamma: 0.97
entropy_weight: 0.002
solved_copies: 5
reward_scale: 3
