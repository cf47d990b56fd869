"""Warning of a demand charge that does not fit the episodes' length.

The charge is billed once an episode, so a monthly charge on day episodes is 30 times too high.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

_MONTH_DAYS = 365.25 / 12
_DAYS = {"day": 1.0, "week": 7.0, "month": _MONTH_DAYS}


def billing_notes(versions: Sequence[Mapping[str, Any]], record_days: float) -> Iterator[str]:
    """Warn of a charge that is probably meant for another length of episode.

    Args:
        versions: The scenario's keys after each change: those of the files that it extends, then
            its own, and then with the overrides.
        record_days: The total length of the episodes.
    """
    lengths = [str(keys.get("episode", "day")) for keys in versions]
    charges = [keys.get("demand_charge_per_kw", 0) for keys in versions]
    length, charge = lengths[-1], float(charges[-1])
    if not charge:
        return
    # The index of the version that gave the charge its final value.
    set_at = max((at + 1 for at, one in enumerate(charges) if one != charges[-1]), default=0)
    meant_for = lengths[set_at]
    days = _DAYS.get(length, record_days)
    billed = (
        f"Warning: the demand charge of {charge:g} per kW is billed once an episode, which is "
        + (f"once in all {days:,.0f} days" if length == "whole" else f"every {length}")
    )
    if meant_for != length:
        scaled = charge * days / _DAYS.get(meant_for, record_days)
        # A record of one month is the same episode as `month` and as `whole`.
        if not math.isclose(scaled, charge, rel_tol=0.1):
            yield (
                f"{billed}, but it was set for 'episode: {meant_for}'. Keep that episode, or "
                f"scale demand_charge_per_kw to {_rounded(scaled)}."
            )
        return
    rescaled = any(charges[at] and lengths[at] != length for at in range(set_at))
    # A file may have been edited by hand, and few tariffs bill by the day or beyond a month.
    if not rescaled and (length == "day" or (length == "whole" and days > 31.5)):
        yield (
            f"{billed}. That comes to {_rounded(charge * _MONTH_DAYS / days)} per kW a month. If "
            "the tariff differs, use 'episode: month' with its monthly charge, or scale "
            "demand_charge_per_kw."
        )


def _rounded(charge: float) -> str:
    return f"{float(f'{charge:.3g}'):g}"
