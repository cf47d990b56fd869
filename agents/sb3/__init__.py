"""The algorithms that run on Stable-Baselines3, one file for each."""
