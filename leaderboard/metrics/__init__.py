"""Computes a leaderboard's metrics, confidence intervals and warnings from played episodes."""
