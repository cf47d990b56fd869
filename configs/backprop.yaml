# A power for each car, trained on the exact gradient of the bill. It needs the extra `backprop`.
algorithm: backprop
scenario: demo
total_steps: 12000000
num_envs: 12
validations: 6
