import gzip

import numpy as np
import pandas as pd
import pytest
from helpers.reader_samples import edges

from sunport.data.inspection.report import inspect_files
from sunport.data.readers import (
    CarbonSource,
    LoadSource,
    PriceSource,
    read_carbon,
    read_load,
    read_prices,
)
from sunport.support.errors import InputError

QUARTERS = edges("2024-01-15", 2, 15)


def table(name, one, two):
    return f"time,{name}\n2024-01-15 00:00Z,{one}\n2024-01-15 00:15Z,{two}\n"


@pytest.mark.parametrize(
    ("name", "cells", "keys"),
    [
        ("load_kw", (8, 12), {}),
        ("Load (W)", (8000, 12000), {}),
        ("Demand [MW]", (0.008, 0.012), {}),
        ("Consumption (kWh)", (2, 3), {}),
        ("Load in kilowatt-hours", (2, 3), {"columns": {"load_kw": "Load in kilowatt-hours"}}),
        ("Load (k W)", (8, 12), {}),
        ("Verbrauch", (2000, 3000), {"unit": "Wh"}),
        ("Meter 7", (8, 12), {"columns": {"load_kw": "Meter 7"}}),
    ],
)
def test_load_in_any_unit(write, name, cells, keys):
    path = write(table(name, *cells))
    load = read_load(LoadSource(file=path, **keys), "UTC")
    np.testing.assert_allclose(load.mean_over(QUARTERS), [8, 12])
    assert inspect_files([path], keys)["mean_load_kw"] == 10


def test_loads_that_cannot_be_used(write):
    with pytest.raises(InputError, match=r"row 3: the load is negative, -2 kW.*'solar'"):
        read_load(LoadSource(file=write(table("load_kw", 1, -2))), "UTC")
    with pytest.raises(InputError, match="Set 'unit'"):
        read_load(LoadSource(file=write(table("load", 1, 2))), "UTC")
    hours = pd.date_range("2024-01-15", periods=48, freq="h")
    meter = pd.DataFrame({"load_kwh": 5000 + np.arange(48)}, hours)
    with pytest.raises(InputError, match="like a meter's readings"):
        read_load(LoadSource(frame=meter), "UTC")
    daily = pd.DataFrame({"load_kwh": hours.hour * 2}, hours)
    assert "total since midnight" in read_load(LoadSource(frame=daily), "UTC").audit.notes()[0]


@pytest.mark.parametrize(
    ("name", "cells", "kg_per_kwh"),
    [
        ("kg_per_kwh", (0.2, 0.4), 0.2),
        ("Carbon intensity gCO₂eq/kWh (direct)", (200, 400), 0.2),
        ("Emissions (tCO2/MWh)", (0.2, 0.4), 0.2),
        ("co2_kg_per_mwh", (200, 400), 0.2),
        ("MOER (lbs/MWh)", (1000, 2000), 0.45359237),
    ],
)
def test_carbon_in_any_unit(write, name, cells, kg_per_kwh):
    summary = inspect_files([write(table(name, *cells))], {})
    assert summary["mean_kg_per_kwh"] == pytest.approx(1.5 * kg_per_kwh)


def test_grams_are_not_taken_for_kilograms(write):
    keys = {"file": write(table("x", 200, 400)), "columns": {"kg_per_kwh": "x"}}
    with pytest.raises(InputError, match=r"no grid emits.*g_per_kwh"):
        read_carbon(CarbonSource(**keys), "UTC")
    carbon = read_carbon(CarbonSource(**keys, unit="g_per_kwh"), "UTC")
    assert carbon.mean_over(QUARTERS).tolist() == [0.2, 0.4]


def test_packed_files_that_overlap_get_one_note(write):
    lines = [f"2024-01-15 00:{5 * i:02}:00+00:00,0.{i},9\n" for i in range(7)]
    files = [
        write(gzip.compress("".join(["time,moer,f1\n", *lines[i : i + 3]]).encode()), f"{i}.gz")
        for i in (0, 2, 4)
    ]
    source = CarbonSource(file=files, columns={"kg_per_kwh": "moer"}, shift_days=-7)
    carbon = read_carbon(source, "UTC")
    np.testing.assert_allclose(carbon.mean_over(edges("2024-01-22", 2, 15)), [0.1, 0.4])
    assert carbon.audit.notes() == ["0.gz and 2 more: dropped 2 rows that another file has too."]


def test_a_tariff_with_seasons_and_three_levels():
    summer = {"months": [6, 7, 8, 9]}
    peak = {"start": "12:00", "end": "18:00", "days": "weekdays"}
    mid = {"start": "08:00", "end": "23:00", "days": "weekdays"}
    levels = {0.26668: peak | summer, 0.0925: mid | summer, 0.05623: summer}
    levels |= {0.0869: peak, 0.07492: mid, 0.06087: {}}
    tariff = [{"price_per_kwh": price, **when} for price, when in levels.items()]
    prices = read_prices(PriceSource(tariff=tariff), "America/Los_Angeles")
    for midnight, (off, middle, top) in {
        "2019-09-30T07": (0.05623, 0.0925, 0.26668),
        "2019-10-01T07": (0.06087, 0.07492, 0.0869),
        "2019-09-29T07": (0.05623,) * 3,
    }.items():
        day = [off] * 8 + [middle] * 4 + [top] * 6 + [middle] * 5 + [off]
        assert prices.mean_over(edges(midnight, 24)).tolist() == day
