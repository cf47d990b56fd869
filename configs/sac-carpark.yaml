# SAC choosing the site's power and the battery's. docs/agents.md explains every key.
algorithm: sac
scenario: carpark
total_steps: 1000000
learning_rate: 1e-3
gamma: 0.985
entropy_weight: 0.01
solved_copies: 4
reward_scale: 0.02
refusal_penalty_per_kw: 0.03
