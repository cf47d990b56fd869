"""Scenarios: a site and its episodes, from shipped settings or the user's own files."""

from sunport.data.scenarios.scenario import Scenario, load_scenario

__all__ = ["Scenario", "load_scenario"]
