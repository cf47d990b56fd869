# SAC with a rate for each port. All ports share its weights, so it runs at a site of any size.
algorithm: sac
scenario: demo
action: ports
total_steps: 300000
layers: [64, 64]
batch_size: 128
buffer_size: 100000
entropy_weight: 0.001
