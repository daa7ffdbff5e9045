"""How good the forecast is, what each part of it contributes, and the time that it takes."""

import time
from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.homes import data_folder, histories, instant_s
from hems.files.weather import read_weather
from hems.forecast.features import Features
from hems.forecast.forecaster import Forecaster
from hems.forecast.profile import Profile
from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS
from hems.model.history import History
from hems.model.time import HOUR_S
from hems.model.weather import Weather

ZONE = ZoneInfo("Europe/Berlin")
HELD_OUT = ("ch_meynet", "de_solaredge", "netherlands", "nl_p1mon")
WITHOUT: dict[str, AbstractContextManager[object]] = {
    "PV and load apart": patch("hems.forecast.home_model._is_pv_known", lambda *_: False),
    "errors by clearness": patch.object(Features, "position", lambda _, targets, __: np.zeros(len(targets))),
    "weekday patterns": patch.object(Profile, "_weekday_guesses_kw", lambda *_: []),
    "shifts of level": patch(
        "hems.forecast.series_model.levelled", lambda power_kw, origins, _: [power_kw] * len(origins)
    ),
}


def scores(
    history: History, weather: list[Weather], change: AbstractContextManager[object] | None = None
) -> tuple[float, float, float]:
    """The pinball loss in kW, and the shares inside the 80 % band and above the 98 % quantile, a day ahead."""
    forecaster, misses = Forecaster(ZONE), []
    with change or nullcontext():
        for now_s in np.arange(instant_s("2025-03-01"), instant_s("2025-12-19"), 23 * HOUR_S).tolist():
            truth_kw = history.window(now_s, HOUR_S, 24).net_load_kw
            if np.isfinite(truth_kw).all():
                forecast = forecaster.forecast(history, now_s + HOUR_S * np.arange(25.0), weather)
                misses.append(truth_kw[:, None] - forecast.quantiles_kw)
    above_kw: Floats = np.concatenate(misses)
    pinball_kw = np.mean(above_kw * (QUANTILE_LEVELS - (above_kw < 0)))
    inside = (above_kw[:, 9] >= 0) & (above_kw[:, 89] <= 0)
    return float(pinball_kw), float(inside.mean()), float(np.mean(above_kw[:, 97] > 0))


def milliseconds(history: History, weather: list[Weather]) -> float:
    """CPU time for a forecast of 24 hours, over a week of hourly ones with its refit."""
    forecaster, first_s, began_s = Forecaster(ZONE), instant_s("2025-10-01"), time.process_time()
    for hour in range(168):
        forecaster.forecast(history, first_s + HOUR_S * (hour + np.arange(25.0)), weather)
    return (time.process_time() - began_s) / 168 * 1000


def main() -> None:
    owners = data_folder(__doc__) / "owners"
    for name, history in histories(owners / "homes").items():
        pinball_kw, inside, above = scores(history, [])
        print(f"{name}{', held out' * (name in HELD_OUT)}: {milliseconds(history, []):.1f} ms")
        print(f"  pinball {1000 * pinball_kw:.0f} W, in the band {inside:.1%}, above 98 % {above:.1%}", flush=True)
        if (path := owners / "weather" / f"{name}.csv").exists():
            weather = read_weather(path)
            gain = scores(history, weather)[0] / pinball_kw - 1
            print(f"  with weather {gain:+.1%}, {milliseconds(history, weather):.1f} ms")
        for part, change in WITHOUT.items() if name in HELD_OUT else ():
            print(f"  without {part} {scores(history, [], change)[0] / pinball_kw - 1:+.1%}", flush=True)


if __name__ == "__main__":
    main()
