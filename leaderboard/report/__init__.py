"""A leaderboard's tables, plots and HTML report."""
