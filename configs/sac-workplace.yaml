# SAC choosing the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: workplace
total_steps: 600000
num_envs: 128  # a step of an environment costs far less than an update
validations: 10
learning_rate: 2e-3
tau: 0.02
entropy_weight: 0.01
