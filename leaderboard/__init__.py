"""Leaderboards: play policies on the same episodes, and rank them by regret against the optimum."""

from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.evaluation import evaluate
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.sweeps.run import Sweep, sweep

__all__ = ["Leaderboard", "Row", "Sweep", "evaluate", "sweep"]
