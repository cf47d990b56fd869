"""From played episodes to the leaderboard's figures, intervals and warnings."""
