"""Small files in the publishers' layouts, with made-up numbers."""

import json
from datetime import datetime, timedelta
from io import BytesIO

import numpy as np
import openpyxl

ZONE = "Europe/Amsterdam"
LOG = "arrival,departure,energy_kwh\n"


def edges(start, count, minutes=60):
    """The edges of `count` intervals from a UTC time, in epoch seconds."""
    return np.datetime64(start, "s").astype(np.int64) + np.arange(count + 1) * minutes * 60


def utc(column):
    return column.dt.strftime("%Y-%m-%d %H:%M").tolist()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := BytesIO())
    return content.getvalue()


def acn_record(hour, **changes):
    return {
        "connectionTime": f"Wed, 01 May 2019 {hour}:00:00 GMT",
        "disconnectTime": f"Wed, 01 May 2019 {hour + 5}:30:00 GMT",
        "kWhDelivered": hour / 2,
        "sessionID": f"s{hour}",
        "timezone": "America/Los_Angeles",
        "userInputs": None,
        **changes,
    }


def acn_download(*records):
    return json.dumps({"_meta": {"site": "x"}, "_items": list(records)}, indent=1)


PVGIS = """Latitude (decimal degrees):\t40.000
Longitude (decimal degrees):\t0.000
Elevation (m):\t10
Radiation database:\tmade up


Slope: 35 deg.
Azimuth: -10 deg.
time,G(i),H_sun,T2m,WS10m,Int
20230601:1010,500.0,50.0,20.0,2.0,0.0
20230601:1110,1000.0,60.0,25.0,0.0,0.0
20230601:1210,800.0,70.0,-20.0,4.5,0.0

G(i): irradiance
"""

NSRDB = """Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone
NSRDB,1,0.0,15.0,1,0,1
Year,Month,Day,Hour,Minute,DHI,DNI,GHI,Temperature,Wind Speed
2019,3,21,8,30,100,1000,700,20,1.0
2019,3,21,9,30,200,0,200,20,2.0
"""


def year_of_hours():
    """Each hour's start, with diffuse light that says which day it is, centred on noon."""
    for hour in range(8760):
        start = datetime(2001, 1, 1) + timedelta(hours=hour)
        yield start, (hour // 24 + 1 if start.hour in (11, 12) else 0)


def tmy3():
    head = '1,"MADE UP",XX,-5.0,40.0,-75.0,10\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),'
    head += "GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)\n"
    return head + "".join(
        f"{t:%m/%d}/{1988 if t.month == 2 else 1991},{t.hour + 1:02}:00,0,{w},0,{w},10,{t.hour}\n"
        for t, w in year_of_hours()
    )


def epw(zone_h=-5, longitude=-75, comment=""):
    head = f"LOCATION,Nowhere,-,-,-,1,40.0,{longitude},{zone_h},10\nDESIGN CONDITIONS,0\n"
    head += "TYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\n"
    head += f"COMMENTS 1,\nCOMMENTS 2,{comment}\nDATA PERIODS,1,1,Data,Monday,1/1,12/31\n"
    return head + "".join(
        f"1991,{t.month},{t.day},{t.hour + 1},60,?,10,0,0,0,0,0,0,{w},0,{w},0,0,0,0,0,{t.hour}"
        + ",0" * 13
        + "\n"
        for t, w in year_of_hours()
    )


def pvgis_tmy():
    head = "Latitude (decimal degrees): 40.000\nLongitude (decimal degrees): 0.000\n"
    head += "Elevation (m): 10.0\nIrradiance Time Offset (h): 0.5\nmonth,year\n"
    head += "".join(f"{month},2011\n" for month in range(1, 13))
    head += "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m\n"
    return head + "".join(f"2011{t:%m%d:%H%M},10,{w},0,{w},{t.hour}\n" for t, w in year_of_hours())


def counting(header, cells):
    """A table with these cells before its values, which are 0.01, 0.02 and so on."""
    return (
        header + "\n" * bool(header) + "".join(f"{c},{n / 100}\n" for n, c in enumerate(cells, 1))
    )


def assert_counts_up(series, first_utc, rows, minutes=60):
    start_s, end_s = edges(first_utc, 1, rows * minutes)
    assert series.span_s == (start_s, end_s - 1)
    expected = np.arange(1, rows + 1) / 100
    np.testing.assert_allclose(series.mean_over(edges(first_utc, rows, minutes)), expected)


def notes(read):
    return " ".join(read.audit.notes())
