from dataclasses import astuple

import pytest

from sunport.planning import appraise
from sunport.support.errors import InputError

PAPER = {"investment": 20.87e6, "energy_kwh_per_year": 24e6, "price_per_kwh": 0.2}
SMALL = {"investment": 900, "energy_kwh_per_year": 1000, "lifetime_years": 3, "discount_rate": 0}


@pytest.mark.parametrize(
    ("years", "lcoe", "payback"), [(10, 0.11, 9.66), (15, 0.08, 7.39), (20, 0.07, 6.65)]
)
def test_table_9(years, lcoe, payback):
    figures = appraise(**PAPER, lifetime_years=years)
    assert round(figures.lcoe_per_kwh, 2) == lcoe
    assert figures.payback_years == pytest.approx(payback, rel=0.01)


def test_by_hand():
    # A profit of 300 a year makes one maintenance of 30, so the LCOE is 930 / 3,000.
    figures = appraise(**SMALL, price_per_kwh=0.61)
    assert figures.lcoe_per_kwh == pytest.approx(0.31)
    assert figures.roi == pytest.approx(900 / 930)
    assert figures.payback_years == pytest.approx(3)
    assert figures.cash_payback_years == pytest.approx(900 / 600)


def test_a_price_below_the_lcoe_leaves_no_margin():
    figures = appraise(**SMALL, price_per_kwh=0.15)
    assert (figures.lcoe_per_kwh, figures.roi) == pytest.approx((0.3, -0.5))
    # 150 a year would take six years, and the farm lasts three.
    assert (figures.payback_years, figures.cash_payback_years) == (None, None)


def test_a_payback_after_the_lifetime_is_none():
    # An LCOE of 0.3 leaves a margin of 200 a year, so 4.5 years.
    figures = appraise(**SMALL, price_per_kwh=0.5, maintenance_share=0)
    assert (figures.payback_years, figures.cash_payback_years) == (None, pytest.approx(1.8))
    free = appraise(**SMALL, price_per_kwh=0)
    assert (free.roi, free.payback_years, free.cash_payback_years) == (-1, None, None)


def test_the_least_terms():
    least = {"investment": 1, "energy_kwh_per_year": 1, "price_per_kwh": 2, "lifetime_years": 1}
    assert astuple(appraise(**least)) == pytest.approx((1, 1, 1, 1, 0.5))


def test_discounting_by_hand():
    # At 100% the two years weigh 1/2 and 1/4. Year 2's maintenance is half of a profit of 1,800:
    # (1,350 / 2 + 900 / 4) / (1,000 x 3/4) = 1.2, and (3 - 1.2) x 1,000 = 1,800.
    figures = appraise(
        investment=1350,
        energy_kwh_per_year=1000,
        price_per_kwh=3,
        lifetime_years=2,
        discount_rate=1,
        maintenance_share=0.5,
        maintenance_every_years=2,
    )
    assert astuple(figures) == pytest.approx((2, 1.2, 6000 / 2250 - 1, 0.75, 1350 / 2550))


@pytest.mark.parametrize(
    "change",
    [{"investment": 0}, {"lifetime_years": 0}, {"discount_rate": -1}]
    + [{key: float("inf")} for key in ("energy_kwh_per_year", "maintenance_share")],
)
def test_impossible_terms_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        appraise(**SMALL | change, price_per_kwh=0.2)
