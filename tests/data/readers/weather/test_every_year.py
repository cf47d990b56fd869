import numpy as np
import pandas as pd
import pytest

from sunport import InputError
from sunport.data.readers import WeatherSource, read_wind_speed


def wind(first, days, **keys):
    """Half-hourly speeds that spell the month, the day and the half hour: 2.2801 is 00:30."""
    time = pd.date_range(first, periods=48 * days, freq="30min", tz="UTC")
    speed = time.month + time.day / 100 + (2 * time.hour + time.minute // 30) / 10_000
    frame = pd.DataFrame({"time": time, "wind_m_per_s": speed})
    return read_wind_speed(WeatherSource(frame=frame, every_year=True, **keys), "Europe/Oslo")


def at(series, *times):
    starts_s = [int(pd.Timestamp(time, tz="UTC").timestamp()) for time in times]
    return [series.mean_over(np.array([start_s, start_s + 1800]))[0] for start_s in starts_s]


@pytest.mark.parametrize(
    ("first", "days"), [("2019-01-01", 365), ("2020-01-01", 366), ("2018-06-30 22:00", 365)]
)
def test_a_year_stands_for_every_year_date_by_date(first, days):
    times = "2021-07-04 12:30", "2024-02-29 00:30", "2024-03-01", "2016-12-31 23:30"
    assert at(wind(first, days), *times) == pytest.approx([7.0425, 2.2801, 3.01, 12.3147])


def test_a_shift_applies_as_to_any_series():
    assert at(wind("2019-01-01", 365, shift_days=2), "2021-12-31") == pytest.approx([1.02])


def test_less_than_a_year_has_gaps_and_more_is_refused():
    january = wind("2019-01-01", 31)
    np.testing.assert_allclose(at(january, "2021-01-31", "2021-02-01"), [1.31, np.nan])
    assert "covers only 744 of a year's 8,760 hours" in " ".join(january.audit.notes())
    with pytest.raises(InputError, match="covers 400 days"):
        wind("2019-01-01", 400)
