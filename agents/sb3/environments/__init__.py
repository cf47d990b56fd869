"""The vector environments in which Stable-Baselines3 agents train."""
