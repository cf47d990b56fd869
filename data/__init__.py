"""Scenarios: a site and its episodes, from shipped settings or the user's own files."""

from sunport.data.scenarios.loading import load_scenario
from sunport.data.scenarios.scenario import Scenario

__all__ = ["Scenario", "load_scenario"]
