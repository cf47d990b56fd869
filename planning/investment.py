"""Whether a PV farm pays: its cost of energy, return and payback."""

from dataclasses import dataclass

import numpy as np

from sunport.support.errors import InputError

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Appraisal:
    """An investment's financial figures. A payback is None if it takes longer than the lifetime.

    Attributes:
        lifetime_years: The years over which it is judged.
        lcoe_per_kwh: The levelised cost of energy: discounted costs over discounted energy.
        roi: Undiscounted income less all costs, as a share of those costs.
        payback_years: The investment divided by the yearly margin, (price - `lcoe_per_kwh`) times
            energy, as in Mourad et al. (2021). The LCOE includes the investment, so this counts it
            twice.
        cash_payback_years: The investment divided by the yearly income less maintenance.

    Example:
        ```python
        from sunport.planning import appraise

        figures = appraise(
            investment=100_000, energy_kwh_per_year=90_000, price_per_kwh=0.2, lifetime_years=20
        )
        print(figures.lcoe_per_kwh, figures.cash_payback_years)
        ```
    """

    lifetime_years: int
    lcoe_per_kwh: float
    roi: float
    payback_years: float | None
    cash_payback_years: float | None


def appraise(
    *,
    investment: float,
    energy_kwh_per_year: float,
    price_per_kwh: float,
    lifetime_years: int,
    discount_rate: float = 0.05,
    maintenance_share: float = 0.1,
    maintenance_every_years: int = 3,
) -> Appraisal:
    """Return the cost of energy, the return and the payback of an investment made in year 1.

    Args:
        investment: The cost of building.
        energy_kwh_per_year: The energy that is sold.
        price_per_kwh: The price at which it is sold.
        lifetime_years: The years for which it is sold.
        discount_rate: The yearly rate at which later costs and energy are discounted.
        maintenance_share: Each maintenance costs this share of a year's margin, which is the price
            less the levelised cost of energy, times the energy.
        maintenance_every_years: The years between two maintenances.

    Example:
        ```python
        from sunport.planning import appraise

        terms = {"investment": 100_000, "energy_kwh_per_year": 90_000, "price_per_kwh": 0.2}
        for years in (10, 20):
            print(appraise(**terms, lifetime_years=years).roi)
        ```
    """
    if not all(0 < amount < np.inf for amount in (investment, energy_kwh_per_year)):
        raise InputError("investment and energy_kwh_per_year must be finite and above 0.")
    if min(lifetime_years, maintenance_every_years) < 1:
        raise InputError("lifetime_years and maintenance_every_years must be at least 1.")
    if not all(0 <= rate < np.inf for rate in (price_per_kwh, discount_rate, maintenance_share)):
        raise InputError("price_per_kwh, discount_rate and maintenance_share must be 0 or more.")
    years = np.arange(1, lifetime_years + 1)
    discount = (1.0 + discount_rate) ** -years
    maintained = years % maintenance_every_years == 0
    bare_lcoe = float(investment * discount[0] / (energy_kwh_per_year * discount.sum()))
    # Maintenance depends on the LCOE that it is part of: lcoe = bare + upkeep * (price - lcoe).
    upkeep = float(maintenance_share * discount[maintained].sum() / discount.sum())
    lcoe = bare_lcoe + upkeep * max(0.0, price_per_kwh - bare_lcoe) / (1 + upkeep)
    profit_per_year = max(0.0, price_per_kwh - lcoe) * energy_kwh_per_year
    maintenance = maintenance_share * profit_per_year * int(maintained.sum())
    income = price_per_kwh * energy_kwh_per_year * lifetime_years
    cash_per_year = (income - maintenance) / lifetime_years
    return Appraisal(
        lifetime_years=lifetime_years,
        lcoe_per_kwh=lcoe,
        roi=income / (investment + maintenance) - 1,
        payback_years=_payback_years(investment, profit_per_year, lifetime_years),
        cash_payback_years=_payback_years(investment, cash_per_year, lifetime_years),
    )


def _payback_years(investment: float, per_year: float, lifetime_years: int) -> float | None:
    repaid = per_year * lifetime_years >= investment * (1 - _ROUNDING)
    return investment / per_year if repaid else None
