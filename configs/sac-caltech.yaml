# SAC choosing a cap on the site's power. docs/agents.md explains every key.
# The best cap is a small share of this site's limit. Without `site_rate_exponent` and this much
# entropy, SAC settles on no power or on full power. The guard is off, since it would raise every low
# cap to the same power and so hide their differences.
algorithm: sac
scenario: caltech
total_steps: 400000
validations: 10
deadline_guard: false
gamma: 0.95
return_steps: 5
solved_copies: 1
entropy_weight: 0.3
reward_scale: 0.3
over_peak_penalty_per_kw: 0.35
site_rate_exponent: 2
