# backprop.yaml under a demand charge and behind circuits. The guard mends the rounding to whole amps.
algorithm: backprop
scenario: jpl
total_steps: 2500000
validations: 4
num_envs: 4
deadline_guard: true
vary_prices: false
other_sites: 0
