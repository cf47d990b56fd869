# SAC choosing the site's power and the battery's. docs/agents.md explains every key.
algorithm: sac
scenario: highway
total_steps: 600000
validations: 10
gamma: 0.95
solved_copies: 4
reward_scale: 1
refusal_penalty_per_kw: 0.0001
