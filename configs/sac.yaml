# SAC choosing the site's power. docs/agents.md explains every key.
algorithm: sac
scenario: demo
total_steps: 400000
learning_rate: 1e-3
entropy_weight: 0.01
