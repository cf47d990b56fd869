# DQN choosing a level of site power, and of any battery's. It suits any site, as each `auto` is
# worked out from the train split. docs/agents.md explains every key.
algorithm: dqn
scenario: demo
total_steps: 1000000
num_envs: 64
validations: 10
learning_rate: 1e-3
target_update_steps: 12800
epsilon_steps: 60000
epsilon_end: auto
gamma: auto
solved_copies: auto
reward_scale: auto
refusal_penalty_per_kw: auto
busier_copies: true
charge_unmet_early: true
standardise: true
