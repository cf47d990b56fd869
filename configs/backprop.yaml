# A power for each car, trained on the exact gradient of the bill. It needs the extra `backprop`.
algorithm: backprop
scenario: demo
total_steps: 6000000
validations: 6
