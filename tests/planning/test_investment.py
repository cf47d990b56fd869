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
    assert figures.payback_years is None


@pytest.mark.parametrize(
    "change", [{"investment": 0}, {"lifetime_years": 0}, {"discount_rate": -1}]
)
def test_impossible_terms_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        appraise(**SMALL | change, price_per_kwh=0.2)
