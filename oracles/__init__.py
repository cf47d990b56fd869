"""Solvers that plan the charging: the offline optimum, the robust plan and MPC."""

from sunport.oracles.mpc.basic import MPC, RobustMPC
from sunport.oracles.mpc.forecast import ForecastMPC
from sunport.oracles.mpc.stochastic import StochasticMPC
from sunport.oracles.offline.optimum import HardConstraintError, Plan, optimum, robust_optimum

__all__ = [
    "MPC",
    "ForecastMPC",
    "HardConstraintError",
    "Plan",
    "RobustMPC",
    "StochasticMPC",
    "optimum",
    "robust_optimum",
]
