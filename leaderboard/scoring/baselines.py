"""The built-in policies by name, and which of them `baselines` means for a scenario."""

from collections.abc import Sequence

from sunport.agents.backprop import pretrained
from sunport.agents.rules import charging, storage
from sunport.agents.rules.fixed_cap import FixedCap
from sunport.agents.training.run_folder import day_marks
from sunport.data import Scenario
from sunport.data.scenarios.loading import with_logged_times
from sunport.envs import Policy
from sunport.model import Episode
from sunport.oracles import MPC, ForecastMPC, RobustMPC, StochasticMPC

BUILT_IN: dict[str, type[Policy]] = {
    "fcfs": charging.FirstComeFirstServed,
    "edf": charging.EarliestDeadlineFirst,
    "llf": charging.LeastLaxityFirst,
    "pv-first": charging.PvFirst,
    "price-first": charging.PriceFirst,
    "random": charging.Random,
    "uncoordinated": charging.Uncoordinated,
    "follow-renewables": storage.FollowRenewables,
    "shave-peaks": storage.ShavePeaks,
    "fixed-cap": FixedCap,
    "mpc": MPC,
    "mpc-robust": RobustMPC,
    "mpc-forecast": ForecastMPC,
    "mpc-stochastic": StochasticMPC,
    "pretrained": pretrained.Pretrained,
}
NAIVE = {"station": "fcfs", "carpark": "uncoordinated"}
_PLANNERS = ["mpc", "mpc-robust", "mpc-forecast"]
_BASELINES = {
    "station": ["fcfs", "edf", "llf", "pv-first", "price-first", "random", *_PLANNERS],
    "carpark": ["uncoordinated", "llf", "follow-renewables", "random", *_PLANNERS],
}
# Agents play with the guard, so for fairness these do too. docs/leaderboard.md explains the choice.
_GUARDED_BASELINES = {
    "station": ["edf", "price-first", "fixed-cap", "mpc"],
    "carpark": ["follow-renewables", "fixed-cap", "mpc"],
}


def usual_baselines(scenario: Scenario) -> tuple[list[str], list[str]]:
    """The names of the baselines that play without the deadline guard, and of those with it."""
    parts, kind = scenario.parts, scenario.kind
    # A car park's battery is there to follow the wind and the sun, not to shave peaks.
    shaves = parts.demand_charge or parts.discharge or (parts.battery and kind == "station")
    for_parts = ["follow-renewables"] * parts.battery + ["shave-peaks"] * shaves
    guarded = _GUARDED_BASELINES[kind] + for_parts + ["llf"] * bool(parts.beyond_battery)
    # On sites with more equipment than `pretrained` fits, mpc-stochastic is untuned and very slow.
    is_simple, fits = (
        not pretrained.unsupported_features(scenario.site, one)
        for one in (parts._replace(unknown_demand=False), parts)
    )
    further = ["mpc-stochastic"] * is_simple + ["pretrained"] * fits
    return _BASELINES[kind] + for_parts + further, guarded


def flags_of(name: str, scenario: Scenario, episodes: Sequence[Episode]) -> list[str]:
    """The warnings that mark a built-in policy's row with † on these episodes."""
    if name == "fixed-cap" and not scenario.history:
        return ["has no past days to choose its cap on, so the cap is the grid limit"]
    if name != "pretrained":
        return []
    stated = scenario.episodes()[0].cars.stated_departure_step is not None
    logged = {episode.name: episode for episode in with_logged_times(scenario).episodes()}
    marks = [day_marks(logged.get(one.name, one), scenario.site.step_minutes) for one in episodes]
    counts = {
        use: sum(pretrained.has_seen(use, stated, one) for one in marks) for use in pretrained.USES
    }
    flags = [f"{use} {n} of the {len(marks)} episodes scored" for use, n in counts.items() if n]
    if not scenario.history:
        flags.append("has no past days to learn from, so it keeps no room for later cars")
    if any(_tapers(episode) for episode in episodes):
        flags.append("was trained without taper, and can leave such cars short")
    return flags


def _tapers(episode: Episode) -> bool:
    limits = episode.cars.limits
    return bool(limits and limits.taper_kw_per_kwh is not None and limits.taper_kw_per_kwh.any())
