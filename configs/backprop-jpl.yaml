# backprop.yaml for a site with a demand charge and circuits. The guard is on, so that rounding to
# whole amps does not leave cars short.
algorithm: backprop
scenario: jpl
total_steps: 2500000
validations: 4
num_envs: 4
deadline_guard: true
vary_prices: false
other_sites: 0
