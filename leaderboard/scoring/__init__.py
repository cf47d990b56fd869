"""Chooses a leaderboard's policies, plays them on the episodes and times their decisions."""
