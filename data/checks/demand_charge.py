"""Warnings of a demand charge that does not fit the episodes or the steps.

`demand_charge_per_kw` is billed once an episode, so a monthly charge on day episodes is 30 times
too high. `demand_charge` is billed by the month, but sees only the peaks that the episodes show.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sunport.model import Episode, Site
from sunport.model.billing import billing_of

_MONTH_DAYS = 365.25 / 12
_DAYS = {"day": 1.0, "week": 7.0, "month": _MONTH_DAYS}
# A month from noon on its first day has parts of two months, whose shares need not add up to 1.
_WHOLE_MONTH = 0.99
_USE_MONTHLY = "For a monthly tariff, replace that key with 'demand_charge: {per_kw_month: ...}'."


def monthly_notes(site: Site, episodes: Sequence[Episode]) -> Iterator[str]:
    """Say where the bill under `demand_charge` is lower than the real one would be."""
    if (charge := site.demand_charge) is None or not site.bills_monthly:
        return
    months = [billing_of(site, one, 1).per_kw.sum() / charge.per_kw_month for one in episodes]
    if short := sum(share < _WHOLE_MONTH for share in months):
        which = "Each episode" if short == len(months) else f"{short:,} of {len(months):,} episodes"
        verbs = ("is", "pays", "its") if short in (1, len(months)) else ("are", "pay", "their")
        yield (
            f"{which} {verbs[0]} shorter than a month, and {verbs[1]} the demand charge on "
            f"{verbs[2]} own peak for {verbs[2]} share of the month's days. That understates a "
            "monthly peak (by up to 19% at two real garages), and more so the shorter the episode. "
            "For the real bill, play whole calendar months with 'episode: month'."
        )
    if charge.interval_minutes < site.step_minutes:
        yield (
            f"The demand charge's interval of {charge.interval_minutes} minutes is shorter than a "
            f"step, so it is billed on means over {site.step_minutes} minutes, which can "
            "understate the peak. To bill it exactly, set step_minutes to "
            f"{math.gcd(charge.interval_minutes, 60)}."
        )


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
                f"scale demand_charge_per_kw to {_rounded(scaled)}. {_USE_MONTHLY}"
            )
        return
    rescaled = any(charges[at] and lengths[at] != length for at in range(set_at))
    # A file may have been edited by hand, and few tariffs bill by the day or beyond a month.
    if not rescaled and (length == "day" or (length == "whole" and days > 31.5)):
        yield (
            f"{billed}. That comes to {_rounded(charge * _MONTH_DAYS / days)} per kW a month. If "
            f"the tariff differs, scale demand_charge_per_kw. {_USE_MONTHLY}"
        )


def _rounded(charge: float) -> str:
    return f"{float(f'{charge:.3g}'):g}"
