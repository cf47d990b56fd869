# SAC choosing the site's power, and any battery's. It suits any site, as each `auto` is worked out
# from the train split. docs/agents.md explains every key.
algorithm: sac
scenario: demo
total_steps: 1000000
num_envs: 128  # a step of an environment costs far less than an update
validations: 10
learning_rate: 2e-3
tau: 0.02
entropy_weight: 0.002
gamma: auto
solved_copies: auto
reward_scale: auto
refusal_penalty_per_kw: auto
busier_copies: true
charge_unmet_early: true
standardise: true
hold_peak: true
