"""Formats a leaderboard as tables, plots and an HTML report."""
