"""Studies of what to build: a station's PV and battery, and fast chargers along roads."""

from sunport.planning.investment import Appraisal, appraise
from sunport.planning.siting.study import plan_siting
from sunport.planning.sizing.study import plan_sizing
from sunport.planning.study import Study

Plan = Study
"""The released name of `Study`. `sunport.oracles.Plan` is a different thing."""

__all__ = ["Appraisal", "Plan", "Study", "appraise", "plan_siting", "plan_sizing"]
