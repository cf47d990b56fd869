# SAC choosing the site's power and the battery's. docs/agents.md explains every key.
algorithm: sac
scenario: highway
total_steps: 300000
gamma: 0.98
solved_copies: 4
reward_scale: 1
refusal_penalty_per_kw: 0.0003
