"""Custom networks for Stable-Baselines3, and playing trained ones in numpy."""
