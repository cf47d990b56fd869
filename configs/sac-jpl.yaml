# SAC choosing the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: jpl
total_steps: 300000
gamma: 0.98
solved_copies: 3
reward_scale: 0.5
