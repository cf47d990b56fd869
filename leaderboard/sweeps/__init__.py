"""Scoring the same policies at each value of some scenario keys."""
