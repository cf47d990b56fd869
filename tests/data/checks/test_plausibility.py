"""Notes on a scenario whose parts do not fit together, and what following them gives."""

import pandas as pd
import pytest

from sunport.data import load_scenario
from sunport.support.errors import InputError

DAYS = pd.date_range("2023-05-25", "2023-06-12")
PRICES = {"frame": pd.DataFrame({"price_per_kwh": DAYS.day / 100}, DAYS)}
FLAT = {"tariff": [{"price_per_kwh": 0.2}]}


def scenario(prices, site=(), where=(), **keys):
    stays = [("08:00", "12:00", "A"), ("09:00", "13:00", "B"), ("12:00", "14:00", "A")]
    rows = [(f"2024-06-03 {a}", f"2024-06-03 {b}", 5, place) for a, b, place in stays]
    log = pd.DataFrame(rows, columns=["arrival", "departure", "energy_kwh", "Site"])
    return load_scenario(
        {
            "timezone": "Europe/Amsterdam",
            "site": {"grid_limit_kw": 22, "port_kw": 11, **dict(site)},
            "sessions": {"frame": log, "where": dict(where)},
            "prices": prices,
            **keys,
        }
    )


def test_prices_of_another_year_keep_their_weekdays():
    both_ranges = r"2023-05-25 to 2023-06-12.*from 2024-06-03 to 2024-06-03.*shift_days: -364\."
    with pytest.raises(InputError, match=both_ranges):
        scenario(PRICES)
    shifted = scenario({**PRICES, "shift_days": -364})
    assert shifted.episodes()[0].price_per_kwh[40] == 0.05  # Monday 5 June, for Monday 3 June
    assert "weekdays" not in " ".join(shifted.notes)
    moved = " ".join(scenario({**PRICES, "shift_days": -366}).notes)
    assert "moves weekdays" in moved and "'shift_days: -364'" in moved


def test_sun_of_another_year_keeps_its_dates():
    hours = pd.date_range("2023-06-01", "2023-06-09", freq="h")
    solar = {"frame": pd.DataFrame({"kw_per_kwp": (hours.hour == 13) * hours.day / 10}, hours)}
    with pytest.raises(InputError, match=r"give 'solar' the key shift_days: -366\."):
        scenario(FLAT, {"pv_kwp": 10}, solar=solar)
    shifted = scenario(FLAT, {"pv_kwp": 10}, solar={**solar, "shift_days": -366})
    assert shifted.episodes()[0].pv_kw[13 * 4] == pytest.approx(3)


def test_no_shift_is_offered_that_changes_the_season():
    winter = pd.DataFrame({"price_per_kwh": 0.1}, pd.date_range("2023-01-01", periods=9))
    with pytest.raises(InputError, match="give a record that has"):
        scenario({"frame": winter})


def test_more_cars_than_the_stated_ports():
    warning = "2 cars are plugged in at 2024-06-03 09:00, but site.ports is 1"
    assert warning in " ".join(scenario(FLAT, {"ports": 1}).notes)
    for mended in (
        scenario(FLAT),
        scenario(FLAT, {"ports": 2}),
        scenario(FLAT, {"ports": 1}, {"Site": "A"}),
    ):
        assert "site.ports" not in " ".join(mended.notes)
