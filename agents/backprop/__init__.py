"""The algorithm `backprop`: a network trained on the exact gradient of the objective.

Read in this order: forecast_features.py (the network's inputs), network.py, policy.py (playing),
training_episodes.py and learner.py (training). docs/backprop.md is the user's guide.
"""
