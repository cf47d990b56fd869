# SAC choosing the site's power and the battery's. docs/agents.md explains every key.
algorithm: sac
scenario: highway
total_steps: 600000
validations: 10
gamma: 0.985
return_steps: 5
solved_copies: 3
reward_scale: 0.5
refusal_penalty_per_kw: 0.0001
