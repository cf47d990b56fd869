# SAC choosing a cap on the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: jpl
total_steps: 600000
validations: 10
gamma: 0.98
return_steps: 5
solved_copies: 2
entropy_weight: 0.01
reward_scale: 0.15
over_peak_penalty_per_kw: 0.2
