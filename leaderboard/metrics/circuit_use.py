"""How heavily a policy loaded each circuit, as a percentage of the circuit's limit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sunport.leaderboard.scoring.playing import Played
from sunport.support.arrays import Floats

NEARLY_FULL_PCT = 95
# A tolerance, so that rounding cannot make a load of exactly 95% count as above 95%.
_ROUNDING_PCT = 1e-6


@dataclass(frozen=True)
class CircuitUse:
    """A circuit's highest load as a share of its limit, and the share of steps above 95% of it."""

    circuit: str
    peak_pct: float
    nearly_full_pct: float


def fullness_pct(circuit: str, seeds: Sequence[Sequence[Played]]) -> Floats:
    """The circuit's load in % of its limit, with shape (seeds, steps of all the episodes)."""
    full = [np.concatenate([one.ledger.circuit_fullness[circuit] for one in own]) for own in seeds]
    return np.asarray(100 * np.array(full), float)


def circuit_use(circuit: str, seeds: Sequence[Sequence[Played]]) -> CircuitUse:
    """One circuit's metrics over all the episodes, as a mean over seeds."""
    full_pct = fullness_pct(circuit, seeds)
    nearly_full = full_pct > NEARLY_FULL_PCT + _ROUNDING_PCT
    return CircuitUse(circuit, float(full_pct.max(axis=1).mean()), 100 * float(nearly_full.mean()))
