"""Planning oracles: what PV and battery to build, and where to put fast chargers."""

from sunport.planning.investment import Appraisal, appraise
from sunport.planning.plan import Plan
from sunport.planning.siting.study import plan_siting
from sunport.planning.sizing.study import plan_sizing

__all__ = ["Appraisal", "Plan", "appraise", "plan_siting", "plan_sizing"]
