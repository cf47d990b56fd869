"""Sweeps: a leaderboard of the same policies for each value of some scenario keys."""
