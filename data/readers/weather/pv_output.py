"""Computing a PV panel's output in kW per kWp from irradiance, temperature and wind."""

import numpy as np
import pandas as pd

from sunport.data.readers.sources import WeatherSource
from sunport.data.readers.weather.pvlib_files import Weather
from sunport.support.arrays import Floats
from sunport.support.errors import InputError

_DEFAULT_TILT_DEG = 30.0
_POWER_CHANGE_PER_KELVIN = -0.004


def output_kw_per_kwp(weather: Weather, source: WeatherSource) -> Floats:
    irradiance_w_per_m2 = np.maximum(_plane_irradiance(weather, source), 0)
    suns = irradiance_w_per_m2 / 1000
    if source.model == "station-paper":
        return suns  # area x efficiency is the plant's kWp
    air_c = weather.column("temp_air")
    if source.model == "sizing-paper":
        return np.maximum(0.2 * suns + 0.024 * suns * air_c, 0)

    from pvlib import pvsystem, temperature

    mounting = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    cell_c = temperature.sapm_cell(irradiance_w_per_m2, air_c, wind_at_10_m(weather), **mounting)
    direct_current = pvsystem.pvwatts_dc(irradiance_w_per_m2, cell_c, 1.0, _POWER_CHANGE_PER_KELVIN)
    return np.asarray(direct_current * (1 - pvsystem.pvwatts_losses() / 100))


def wind_at_10_m(weather: Weather) -> Floats:
    """Wind speed at 10 m, by the power law: speed x (10 m / the file's height) ** (1 / 7)."""
    return np.asarray(weather.column("wind_speed") * (10 / weather.wind_height_m) ** (1 / 7))


def _plane_irradiance(weather: Weather, source: WeatherSource) -> Floats:
    if "poa_global" in weather.data:
        _check_plane(weather, source)
        return weather.column("poa_global")

    from pvlib import irradiance, solarposition

    times = pd.DatetimeIndex(weather.sun_s.astype("datetime64[s]"), tz="UTC").as_unit("ns")
    sun = solarposition.get_solarposition(times, weather.latitude, weather.longitude)
    towards_equator_deg = 180.0 if weather.latitude >= 0 else 0.0
    on_plane = irradiance.get_total_irradiance(
        surface_tilt=_DEFAULT_TILT_DEG if source.tilt_deg is None else source.tilt_deg,
        surface_azimuth=towards_equator_deg if source.azimuth_deg is None else source.azimuth_deg,
        solar_zenith=sun["apparent_zenith"].to_numpy(),
        solar_azimuth=sun["azimuth"].to_numpy(),
        dni=weather.column("dni"),
        ghi=weather.column("ghi"),
        dhi=weather.column("dhi"),
        model="isotropic",
    )
    return np.asarray(on_plane["poa_global"])


def _check_plane(weather: Weather, source: WeatherSource) -> None:
    """Refuse another tilt or azimuth than a PVGIS hourly file's, which cannot be transposed."""
    tilt_deg, azimuth_deg = weather.plane or (np.nan, np.nan)
    tilt_fits = source.tilt_deg is None or abs(source.tilt_deg - tilt_deg) <= 1
    turn_deg = 0 if source.azimuth_deg is None else source.azimuth_deg - azimuth_deg
    if not tilt_fits or not (tilt_deg == 0 or abs((turn_deg + 180) % 360 - 180) <= 1):
        plane = f"tilt {tilt_deg:g} and azimuth {azimuth_deg:g}" if weather.plane else "a tracker"
        raise InputError(
            f"{weather.label} holds irradiance for {plane}. Remove 'tilt_deg' and 'azimuth_deg', "
            "or download the file for your panel."
        )
