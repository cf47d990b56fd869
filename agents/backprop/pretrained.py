"""The built-in policy `pretrained`: weights of `backprop` that ship with the package.

known.npz is for sites with known departures, and stated.npz for stated or hidden ones. Each file
lists the days that its run trained and validated on, so that a board can flag a score on them.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from sunport.agents.backprop.policy import BackpropPolicy
from sunport.envs import Briefing, Command, Policy, View
from sunport.model import Site
from sunport.model.parts import Parts
from sunport.support.array_files import open_arrays, write_arrays
from sunport.support.arrays import Arrays
from sunport.support.errors import InputError
from sunport.support.hashing import digest

USES = ("trained on", "chosen on")


def _path(stated: bool) -> Path:
    return Path(__file__).parent / ("stated.npz" if stated else "known.npz")


@cache
def _shipped(stated: bool) -> Arrays:
    with open_arrays(_path(stated)) as arrays:
        return dict(arrays)


def _hashed(day_marks: Iterable[str]) -> list[int]:
    """Only hashes are shipped: the marks are arrival times from a third party's charging log."""
    return [int(digest(mark)[:15], 16) for mark in day_marks]


def ship(weights: Arrays, stated: bool, train_days: list[str], validation_days: list[str]) -> Path:
    """Write a run's weights and days into the package. `make pretrained` calls this."""
    seen = zip(USES, (train_days, validation_days), strict=True)
    write_arrays(_path(stated), weights | {use: np.array(_hashed(days)) for use, days in seen})
    return _path(stated)


def has_seen(use: str, stated: bool, day_marks: Iterable[str]) -> bool:
    """Whether the weights were "trained on" or "chosen on" any of these days."""
    return bool(np.isin(_hashed(day_marks), _shipped(stated)[use]).any())


def unsupported_features(site: Site, parts: Parts) -> list[str]:
    """The features of this site that the shipped weights were not trained with."""
    found = {
        "a battery": site.battery,
        "a stated or hidden demand": parts.unknown_demand,
        "a building": parts.building,
        "a changing grid limit": parts.dynamic_limit,
        "a demand charge": site.has_demand_charge,
        "a priced ramp": site.grid_ramp_kw is not None and site.ramp_penalty_per_kw,
        "cars that discharge": parts.discharge,
        "circuits": site.circuits,
        "whole amps": any(group.min_a or group.step_a for group in site.groups.values()),
        "the objective 'exchange'": site.objective == "exchange",
    }
    return [words for words in found if found[words]]


def refusal(site: Site, parts: Parts) -> str | None:
    """Why the shipped weights cannot run this site, or None if they can."""
    if found := unsupported_features(site, parts):
        return (
            f"'pretrained' is for a plain station, and this site has {', '.join(found)}. "
            "Leave it out, or train an agent on this site."
        )
    return None


class Pretrained(Policy):
    """Loads its weights at the first step, when the view shows whether departures are stated."""

    def start(self, briefing: Briefing) -> None:
        self._briefing = briefing
        self._policy: BackpropPolicy | None = None

    def act(self, view: View) -> Command:
        details = view.details
        if self._policy is None:
            discharge = details is not None and details.limits.discharge_kw is not None
            building, limited = view.building_kw is not None, view.dynamic_limit_kw is not None
            parts = Parts(building=building, discharge=discharge, dynamic_limit=limited)
            parts = parts._replace(unknown_demand=not view.demand_is_known)
            if why := refusal(view.site, parts):
                raise InputError(why)
            arrays = _shipped(view.departures_are_stated)
            self._policy = BackpropPolicy({key: arrays[key] for key in arrays if key not in USES})
            self._policy.start(self._briefing)
        return self._policy.act(view)
