"""Planning oracles: what PV and battery to build, and where to put fast chargers."""

from sunport.planning.investment import Appraisal, appraise
from sunport.planning.siting.study import plan_siting
from sunport.planning.sizing.study import plan_sizing
from sunport.planning.study import Study

Plan = Study
"""The released name of `Study`. `sunport.oracles.Plan` is a different thing."""

__all__ = ["Appraisal", "Plan", "Study", "appraise", "plan_siting", "plan_sizing"]
