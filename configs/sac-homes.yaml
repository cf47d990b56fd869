# SAC choosing the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: homes
total_steps: 400000
validations: 10
gamma: 0.85
solved_copies: 4
entropy_weight: 0.08
reward_scale: 4
