# backprop.yaml with a battery and fast chargers.
algorithm: backprop
scenario: highway
total_steps: 2000000
validations: 4
other_sites: 0
