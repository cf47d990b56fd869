# SAC choosing the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: homes
total_steps: 300000
gamma: 0.95
solved_copies: 8
reward_scale: 4
