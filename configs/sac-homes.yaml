# SAC choosing the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: homes
total_steps: 400000
validations: 10
gamma: 0.9
solved_copies: 12
reward_scale: 10
