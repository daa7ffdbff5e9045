"""Irradiance and temperature forecasts from Open-Meteo."""

import numpy as np

from hems.config.home import WeatherConfig
from hems.model.json_text import parse_json
from hems.model.time import HOUR_S
from hems.model.weather import Weather
from hems.system.fetch import FetchError, fetch


def fetch_weather(config: WeatherConfig, now_s: float) -> Weather:
    query = {
        "latitude": round(config.latitude, 2),  # A kilometre is near enough, and does not name the house.
        "longitude": round(config.longitude, 2),
        "hourly": "shortwave_radiation,temperature_2m",
        "forecast_days": 4,
        "timeformat": "unixtime",
        "timezone": "GMT",
    }
    reply = parse_json(fetch(config.url, query))
    try:
        names = ("time", "shortwave_radiation", "temperature_2m")
        times_s, irradiance_w_m2, temperature_c = np.array([reply["hourly"][name] for name in names], dtype=float)
        first = max(0, int((now_s - times_s[0]) // HOUR_S))
    except (KeyError, TypeError, ValueError, IndexError, OverflowError):
        raise FetchError("the reply has an unknown form") from None
    if np.any(np.diff(times_s) != HOUR_S) or first >= len(times_s) - 1:
        raise FetchError("the reply has no hourly values for the time ahead")
    # Irradiance is the mean of the hour before its time, and temperature the value at its time.
    hours = slice(first, first + 72)
    mean_c = (temperature_c[:-1] + temperature_c[1:]) / 2
    return Weather(now_s, float(times_s[first]), irradiance_w_m2[1:][hours].round(), mean_c[hours].round(1))
