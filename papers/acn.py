"""Reproduces two results of Lee, Low and co-authors on Caltech's Adaptive Charging Network (ACN).

The published figures are from notebook 2.1 of ACN-Sim and 2.2 of Adaptive Charging Networks.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sunport.leaderboard.report.tables import ReportTable, number
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.model import Episode, Ledger
from sunport.papers import acn_cases
from sunport.papers.acn_cases import EARNED_PER_KWH, TRANSFORMER_KW
from sunport.papers.reproduction import Reproduction, Section, table_line
from sunport.support.errors import InputError

SCENARIOS: tuple[str, ...] = ()
"""Empty, since `--scenario` does not apply: both cases are variants of `caltech`."""
_NAIVE, _MPC = "uncoordinated", "mpc-forecast"
_PLAIN = f"{OPTIMAL}, one plain limit"

# For each of our policies, the published result to compare it with.
_MARCH = {
    OPTIMAL: "optimum: 52.09% of reachable, or 4,630.97 kWh",
    _PLAIN: "optimum on one phase: 59.17% of reachable",
    **dict.fromkeys(
        (_MPC, "mpc"), "MPC for cost: 51.40% of reachable; for quick charging: 51.69% of asked"
    ),
    "llf": "least laxity first: 36.82% of asked",
}
_UNCONTROLLED_ENERGY_COST, _UNCONTROLLED_DEMAND_CHARGE = 2193.62, 3369.52
_BEST_PROFIT, _MPC_PROFIT_PCT = 2889.14, 98.1
# This figure is not published. It is their problem, solved independently of Sunport.
_BEST_PROFIT_WITHOUT_CIRCUITS = 2898.83


class Delivery(NamedTuple):
    """Energy delivered. "Reachable" is what cars ask for, capped at what each could take alone."""

    kwh: float
    of_reachable_pct: float
    of_asked_pct: float


def delivery(episode: Episode, ledger: Ledger) -> Delivery:
    reachable_kwh = float(episode.cars.demand_kwh.sum())
    kwh = reachable_kwh - ledger.unmet_kwh
    return Delivery(
        kwh, 100 * kwh / reachable_kwh, 100 * kwh / (reachable_kwh + episode.capped_kwh)
    )


def profit(episode: Episode, ledger: Ledger) -> float:
    return EARNED_PER_KWH * delivery(episode, ledger).kwh - ledger.cost - ledger.demand_charge


def reproduce(work: Reproduction, names: Sequence[str]) -> None:
    if names:
        raise InputError("The ACN figures hold for their own two months. Leave out --scenario.")
    march, september = acn_cases.march(), acn_cases.september()
    ledgers = work.play(march, [OPTIMAL, _MPC, "mpc", "llf"])
    ledgers[_PLAIN] = work.play(acn_cases.with_plain_limit(march), [OPTIMAL])[OPTIMAL]
    work.sections.append(energy_section(march.episodes()[0], ledgers))
    ledgers = work.play(september, [OPTIMAL, _MPC, _NAIVE])
    work.sections += profit_sections(september.episodes()[0], ledgers)


def energy_section(episode: Episode, ledgers: Mapping[str, Ledger]) -> Section:
    reachable_kwh = episode.cars.demand_kwh.sum()
    lines = [
        [*table_line(name, delivery(episode, ledgers[name]), 2), published]
        for name, published in _MARCH.items()
    ]
    return Section(
        f"March 2019: energy delivered through a {TRANSFORMER_KW} kW transformer",
        "Caltech's garage with its three-phase wiring, continuous currents and 5-minute steps. "
        f"Its {len(episode.cars):,} cars ask for {reachable_kwh + episode.capped_kwh:,.2f} kWh, of "
        f"which {reachable_kwh:,.2f} are reachable at their own power within their stays. "
        "The published figures are from notebook 2.1 of ACN-Sim (Lee, Sharma, Johansson and Low). "
        "Its table mixes shares of both totals, and we infer which is which from its runs with "
        "ample capacity. Energy is free here, so their MPC for quick charging is the nearer match; "
        "the other also minds the tariff. Sunport keeps each current inside a polygon within its "
        "limit, which costs a little energy. Their MPCs, like mpc, plan for the cars that are "
        "plugged in. Only mpc-forecast also expects later ones, from May to July 2019.",
        ReportTable(
            ["Policy", "Delivered, kWh", "Of reachable, %", "Of asked, %", "Published"], lines
        ),
    )


def profit_sections(episode: Episode, ledgers: Mapping[str, Ledger]) -> list[Section]:
    profits = {name: profit(episode, ledger) for name, ledger in ledgers.items()}
    naive = ledgers[_NAIVE]
    compared = [
        ("Uncontrolled: energy, USD", _UNCONTROLLED_ENERGY_COST, naive.cost),
        ("Uncontrolled: demand charge, USD", _UNCONTROLLED_DEMAND_CHARGE, naive.demand_charge),
        ("Best profit with circuits, USD", _BEST_PROFIT, None),
        ("Best profit without circuits, USD", _BEST_PROFIT_WITHOUT_CIRCUITS, profits[OPTIMAL]),
    ]
    lines = [[label, number(theirs, 2), number(ours, 2)] for label, theirs, ours in compared]
    share_pct = 100 * profits[_MPC] / profits[OPTIMAL]
    lines.append(["MPC's share of the best, %", number(_MPC_PROFIT_PCT, 1), number(share_pct, 2)])
    bills = []
    for name, ledger in ledgers.items():
        energy = (delivery(episode, ledger).kwh, ledger.unmet_kwh, ledger.import_kw.max())
        money = (ledger.cost, ledger.demand_charge, profits[name])
        bills.append(table_line(name, (*energy, *money), 2))
    header = ["Policy", "Delivered, kWh", "Unmet, kWh", "Peak, kW", "Energy", "Demand charge"]
    return [
        Section(
            "September 2018: profit under a demand charge",
            f"{len(episode.cars):,} cars at 5-minute steps, with both times rounded down and stays "
            "cut to 12 hours, on Southern California Edison's tariff TOU-EV-4. Profit is USD "
            f"{EARNED_PER_KWH:.2f} for each kWh delivered, less energy and the demand charge. "
            "The outside figures are from notebook 2.2 of Adaptive Charging Networks (Lee and "
            "others), except the best profit without circuits, which is their problem solved again "
            "apart from Sunport. Our log of this month names no ports, so we play it without "
            "circuits. Their share is that of their best MPC, with circuits; each side's is of its "
            "own optimum. Our MPC is mpc-forecast, which learns from June to August 2018.",
            ReportTable(["Figure", "Outside", "Ours"], lines),
        ),
        Section(
            "September 2018: each policy's bill, USD",
            "A policy may leave a kWh unmet where it would cost more than it earns.",
            ReportTable([*header, "Profit"], bills),
        ),
    ]
