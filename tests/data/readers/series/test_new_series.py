"""A new series in kW, from a file or a weekly schedule, needs only a source that describes it."""

from datetime import UTC

import numpy as np
import pytest
from helpers.reader_samples import ZONE, edges

from sunport import InputError
from sunport.data.readers import Audit, PriceSource
from sunport.data.readers.series.power import power_pieces
from sunport.data.readers.series.reader import read_series, schedule_series
from sunport.data.readers.series.weekly_schedule import SchedulePeriod, week_table
from sunport.data.readers.sources import PowerSource
from sunport.data.readers.tables.files import documents
from sunport.data.readers.times.zones import find_zone


class CapPeriod(SchedulePeriod):
    cap_kw: float


class CapSource(PowerSource):
    roles = ("time", "end", "cap_kw")
    in_place_of_file = ("frame", "schedule")
    noun = "cap"

    schedule: tuple[CapPeriod, ...] | None = None


def read_cap(path):
    source = CapSource(file=path)
    return read_series(power_pieces, documents(source), source, UTC)


def test_a_file_is_read_in_kw(write):
    cap = read_cap(write("time,cap_w\n2024-01-15 08:00,4200\n2024-01-15 08:15,11000\n"))
    assert cap.mean_over(edges("2024-01-15T08:00", 2, 15)).tolist() == [4.2, 11]
    assert cap.audit.notes() == []


def test_messages_name_the_series(write):
    with pytest.raises(InputError, match=r"row 3: the cap is negative, -1 kW\. If this is a code"):
        read_cap(write("time,cap_kw\n2024-01-15 08:00,4\n2024-01-15 08:15,-1\n"))
    with pytest.raises(ValueError, match="give 'file' or 'schedule', not both"):
        CapSource(file="cap.csv", schedule=[{"cap_kw": 4}])


def test_a_schedule_is_nan_where_no_period_applies():
    source = CapSource(schedule=[{"cap_kw": 15, "start": "16:30", "end": "17:00", "days": "mon"}])
    table = week_table(source.schedule, "cap_kw")
    cap = schedule_series(table, source, find_zone(ZONE), Audit("the schedule"))
    # Monday from 16:00 to 17:30 in Amsterdam.
    half_hours = edges("2024-01-15T15:00", 3, 30)
    np.testing.assert_array_equal(cap.mean_over(half_hours), [np.nan, 15, np.nan])


def test_a_stored_tariff_has_the_price_first():
    (period,) = PriceSource(tariff=[{"price_per_kwh": 0.2}]).model_dump()["tariff"]
    assert list(period) == ["price_per_kwh", "start", "end", "days", "months"]
