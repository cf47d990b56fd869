"""Warnings that every report prints beside a leaderboard's totals, so that they do not mislead."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sunport.data import Scenario
from sunport.data.scenarios.loading import differs_from_shipped, was_edited
from sunport.leaderboard.metrics import objective_terms
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.metrics.statistics import FEWEST_BLOCKS
from sunport.leaderboard.report import tables
from sunport.leaderboard.scoring.entrants import Entrant
from sunport.leaderboard.scoring.playing import Played
from sunport.leaderboard.scoring.timing import Timing
from sunport.model import Episode
from sunport.model.demand import days_in
from sunport.support.text import counted

# With fewer seeds, the 97.5% quantile of Student's t is over 4, so intervals are very wide.
_ENOUGH_SEEDS = 4
# Scoring must be this many times slower than timing, and this slow, to rule out a busy machine.
_FAR_SLOWER, _SLOW_MS = 20, 0.5

# The scenario's notes that do not affect the totals. Every other note is a warning, so a new or
# reworded note is never hidden. A pattern must match the whole note, so that a file's name or text
# cannot pass for one. If a dropped row leaves a gap in a series, the gap gets a note of its own.
_HARMLESS_NOTES = (
    r".*: dropped [\d,]+ rows?: (no time|no price|repeated time with the same value) \([^()]*\)\.",
    r".*: dropped [\d,]+ rows? that another file has too\.",
    r"The record is under five weeks long, .*",
    r"The site has no groups, .*",
    r"Validation is the last fifth of the past, from [\d-]+\.",
)
# These notes say what could happen. The board replaces them with what it measured.
_OVERLAP_RISK = "Warning: episodes overlap"
_PENALTY_RISK = "Warning: unmet_penalty_per_kwh"


def split_notes(scenario: Scenario, unmet_by_choice: bool) -> tuple[list[str], list[str]]:
    """Split the scenario's notes into warnings, and remarks that do not affect the totals."""
    measured = (_OVERLAP_RISK, _PENALTY_RISK) if unmet_by_choice else _OVERLAP_RISK
    warnings, remarks = [], []
    for note in dict.fromkeys(one for one in scenario.notes if not one.startswith(measured)):
        if any(re.fullmatch(pattern, note) for pattern in _HARMLESS_NOTES):
            remarks.append(note)
        else:
            # A note's counts are for the whole scenario, not just the split that is scored.
            warnings.append(f"Scenario, all splits: {note.removeprefix('Warning: ')}")
    return warnings, remarks


def name_warnings(scenario: Scenario) -> list[str]:
    """Warn if the scenario's content is not what its name stands for."""
    edited = (
        "This scenario's arrays or wiring were changed in Python after it was loaded, so its name "
        "does not describe it, and these figures cannot be set beside others of that name."
    )
    if any(episode.price_forecast for episode in scenario.episodes()):
        edited += (
            " A forecast does not follow a change to its series: change its array `typical` too."
        )
    return [edited] * was_edited(scenario) + [
        "This scenario's file differs from the shipped scenario of the same name, so these "
        "figures cannot be set beside the published ones. Give the file a name of its own."
    ] * differs_from_shipped(scenario)


def unproven_warnings(scenario: Scenario, gaps: "pd.Series[float]") -> list[str]:
    """Warn of unproven optima. `gaps` has each episode's plan's objective minus its lower bound."""
    if not gaps.any():
        return []
    # Rounded up, so that "at most" stays true.
    above = math.ceil(round(100 * gaps.sum(), 6)) / 100
    return [
        f"On {(gaps > 0).sum()} of {counted(len(gaps), 'episode')} the plan found is not proven "
        f"to be the optimum{objective_terms.unproven_in_words(scenario)}. "
        "There the row 'optimal' has the proven lower bound as its "
        "objective, and the plan found in its other columns. Those plans are "
        f"{above:,.2f} {tables.objective_unit(scenario)} above the bound in all, "
        "so each regret is overstated by at most that."
    ]


def few_blocks_warnings(
    scenario: Scenario, episodes: Sequence[Episode], blocks: int, block_name: str
) -> list[str]:
    if blocks >= FEWEST_BLOCKS:
        return []
    unit = "calendar week" if block_name == "week" else block_name
    days = sum(days_in(scenario.site, episode) for episode in episodes)
    return [
        f"Too few {block_name}s to tell: these figures cover {counted(days, 'day')} in "
        f"{counted(blocks, unit)}, and an interval needs {counted(FEWEST_BLOCKS, unit)}. "
        "They are exact for these episodes, but say little of others, so there are no intervals "
        "and no two policies are told apart."
    ]


def consecutive_warnings(scenario: Scenario, episodes: Sequence[Episode], blocks: int) -> list[str]:
    """Warn if the scored episodes all come after the train split, as under the key `splits`."""
    train = scenario.splits.get("train")
    if blocks < FEWEST_BLOCKS or not train or train[-1].start >= episodes[0].start:
        return []
    return [
        "The scored weeks follow one another, and neighbouring weeks are often alike. The "
        "intervals treat them as independent, so they may be too narrow, and a small difference "
        "between two rows may be chance."
    ]


def memoization_warnings(name: str, timing: Timing, scored: Sequence[Played]) -> list[str]:
    """Warn if a policy was far faster when timed than when scored: it may cache its answers."""
    # With few episodes, or one batch of them all, loading libraries could explain slow scoring.
    if len(scored) < 3 or timing.decision_ms != timing.batched_decision_ms:
        return []
    first_ms = 1000 * np.median([one.decision_s / len(one.ledger.load_kw) for one in scored])
    if first_ms < max(_FAR_SLOWER * timing.decision_ms, _SLOW_MS):
        return []
    return [
        f"{name} took {first_ms:.2g} ms a decision when it was scored, and "
        f"{timing.decision_ms:.2g} when the same episodes were timed. If it remembers its answers, "
        "quote the first."
    ]


def few_seeds_warnings(entrants: Sequence[Entrant], rows: Sequence[Row]) -> list[str]:
    with_seeds = {entrant.name for entrant in entrants if entrant.seeds}
    trained, warnings = [row for row in rows if row.policy in with_seeds], []
    if single := [row.policy for row in trained if row.seeds == 1]:
        warnings.append(
            f"Too few seeds to tell for {', '.join(single)}: with one seed, a row describes "
            "that one trained network, and not what training again would give."
        )
    if few := [row.policy for row in trained if 1 < row.seeds < _ENOUGH_SEEDS]:
        warnings.append(
            f"Too few seeds to tell much for {', '.join(few)}: with under {_ENOUGH_SEEDS}, "
            "intervals are wide, and real differences may show as ≈."
        )
    return warnings
