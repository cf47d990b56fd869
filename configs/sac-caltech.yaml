# SAC choosing the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: caltech
total_steps: 300000
validations: 10
gamma: 0.95
solved_copies: 4
reward_scale: 2
