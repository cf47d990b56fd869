"""Leaderboards: play policies on the same episodes, and rank them by regret against the optimum."""

from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.entry_point import evaluate
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.suite.board import SuiteBoard
from sunport.leaderboard.suite.merging import merge_results
from sunport.leaderboard.sweeps.run import Sweep, sweep

__all__ = ["Leaderboard", "Row", "SuiteBoard", "Sweep", "evaluate", "merge_results", "sweep"]
