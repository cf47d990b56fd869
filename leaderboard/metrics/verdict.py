"""A leaderboard's first paragraph: who leads, by how much, and how sure that is."""

from collections.abc import Sequence

import pandas as pd

from sunport.leaderboard.metrics.rows import Row, by_block
from sunport.leaderboard.metrics.statistics import TIE_TOLERANCE, Interval, difference_interval
from sunport.leaderboard.report.tables import number
from sunport.support.arrays import Ints
from sunport.support.text import counted


def verdict(
    rows: Sequence[Row], table: pd.DataFrame, blocks: Ints, block_name: str, unit: str
) -> str:
    """`rows` are ranked, with the optimum first, and `table` is the episode table."""
    if len(rows) == 1:
        return f"Only the optimum is scored. Its objective is {_sized(rows[0].objective)} {unit}."
    first, *others = rows[1:]
    share = "" if first.regret_pct is None else f", {_sized(first.regret_pct)}% of the optimum"
    regret = f"a regret of {_sized(first.regret)} {unit}{share}"
    flagged = flag_warning(first.policy, first.flags)
    if not others:
        return f"{first.policy} is the only policy scored, with {regret}.{flagged}"
    second = others[0]
    lead = second.regret - first.regret
    if lead <= TIE_TOLERANCE:
        tie = f"{first.policy} and {second.policy} tie for the lead, with {regret}."
        return tie + flagged + flag_warning(second.policy, second.flags)
    ends = difference_interval(
        *(by_block(table, r.policy, "regret", blocks) for r in (second, first))
    )
    return (
        f"{first.policy} leads, with {regret}. It is {_sized(lead)} {unit} ahead of "
        f"{second.policy}: better in {first.weeks_won} of "
        f"{counted(int(blocks.max()) + 1, block_name)}, and worse in {first.weeks_lost}. "
        f"{certainty(ends, first.tied_with_next, block_name, unit)}{flagged}"
    )


def certainty(ends: Interval | None, tied: bool, block_name: str, unit: str) -> str:
    """A sentence on whether a lead with this interval is more than chance."""
    if ends is None:
        return f"There are too few {block_name}s to tell whether that lead is chance."
    interval = f"its 95% interval is {_sized(ends[0])} to {_sized(ends[1])} {unit}"
    if tied:
        return f"That lead may be chance, so the two count as tied: {interval}."
    return f"That lead is statistically significant: {interval}."


def flag_warning(policy: str, flags: Sequence[str]) -> str:
    return f" {policy} is marked †: read why before quoting it." * bool(flags)


def _sized(value: float) -> str:
    """Two decimals, or two significant digits of a value that would otherwise show as zero."""
    return f"{value:.2g}" if TIE_TOLERANCE < abs(value) < 0.005 else number(value, 2)
