"""The forecaster as the library offers it: one forecast at a time, from checked arguments."""

from collections.abc import Sequence
from datetime import tzinfo

from hems.forecast.home_model import HomeModel
from hems.model.arrays import Floats
from hems.model.checks import edges
from hems.model.errors import InputError
from hems.model.forecast import Forecast
from hems.model.history import History
from hems.model.time import DAY_S
from hems.model.weather import Weather

_MAX_DAYS_AHEAD = 366
_LAST_INSTANT_S = 3e10
"""Anything later is a count of milliseconds."""


class Forecaster:
    """Forecasts one home's net load in kW from its history. Habits follow the wall clock of `zone`.

    Between calls it keeps only fitted models, for up to a week. A restart loses nothing, and each home needs its own.
    """

    def __init__(self, zone: tzinfo) -> None:
        if not isinstance(zone, tzinfo):
            raise InputError(f'zone must be a time zone such as ZoneInfo("Europe/Berlin"), not {type(zone).__name__}')
        self._model = HomeModel(zone)

    def forecast(
        self, history: History, edges_s: Floats | Sequence[float], weather: Sequence[Weather] = ()
    ) -> Forecast:
        """The net load in kW for the steps between `edges_s`, which are Unix seconds and at most an hour apart.

        It uses only the history that ended, and the weather that was issued, by the first edge. `weather` is sorted by
        the time of issue.
        """
        edges_s = _checked_edges_s(edges_s)
        if not isinstance(history, History):
            raise InputError(f"history must be a History, not {type(history).__name__}")
        if not isinstance(weather, Sequence) or not all(isinstance(issue, Weather) for issue in weather):
            raise InputError("weather must be a sequence of issued weather forecasts, or be left out")
        return self._model.forecasts(history, [edges_s], weather)[0]


def _checked_edges_s(given: object) -> Floats:
    edges_s = edges("edges_s", given)
    if max(-edges_s[0], edges_s[-1]) > _LAST_INSTANT_S:
        raise InputError(f"edges_s begins at {edges_s[0]:g}, but must be in Unix seconds")
    if edges_s[-1] - edges_s[0] > _MAX_DAYS_AHEAD * DAY_S:
        raise InputError(f"edges_s spans more than the limit of {_MAX_DAYS_AHEAD} days")
    return edges_s
