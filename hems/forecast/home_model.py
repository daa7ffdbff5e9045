"""The model of a home: it picks the series to model, and combines them. Many forecasts can be made at once."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from itertools import accumulate, groupby, pairwise

import numpy as np

from hems.forecast.censoring import is_censored, uncensored
from hems.forecast.distributions import fit_mixture, independent_sum
from hems.forecast.layout import PROFILE_DAYS
from hems.forecast.series_model import HISTORY_HOURS, LEARNING_HOURS, SeriesModel, Span
from hems.forecast.sky import edition
from hems.forecast.within_hour import refine
from hems.model.arrays import Floats
from hems.model.forecast import Forecast, Mixture
from hems.model.history import History
from hems.model.time import HOUR_S
from hems.model.weather import Weather


class HomeModel:
    def __init__(self, zone: tzinfo) -> None:
        # People follow the wall clock, and the sun does not.
        self._net, self._load, self._pv = SeriesModel(zone), SeriesModel(zone), SeriesModel(UTC, is_pv=True)

    def forecasts(self, history: History, horizons: Sequence[Floats], weather: Sequence[Weather]) -> list[Forecast]:
        """One for the edges of each horizon, whose starts rise.

        Each is the forecast that would be made alone at its start, but together they share most of the work.
        """
        first_hour, last = Span.of(horizons[0]).hour - HISTORY_HOURS, Span.of(horizons[-1])
        history = history.between(first_hour * HOUR_S, last.now_s)
        if len(horizons) > 1 and _revises_past_hours(history):
            return [self.forecasts(history, [edges_s], weather)[0] for edges_s in horizons]
        hourly = uncensored(history.window(first_hour * HOUR_S, HOUR_S, last.hour - first_hour))

        def basis(edges_s: Floats) -> tuple[bool, object]:
            span = Span.of(edges_s)
            return _is_pv_known(hourly, _recent(hourly, span)), edition(weather, span.now_s)

        forecasts = []
        for (is_pv_known, _), alike in groupby(horizons, basis):
            forecasts += self._alike(history, hourly, list(alike), weather, is_pv_known)
        return forecasts

    def _alike(
        self, history: History, hourly: History, horizons: list[Floats], weather: Sequence[Weather], is_pv_known: bool
    ) -> list[Forecast]:
        spans = [Span.of(edges_s) for edges_s in horizons]
        hourly = hourly.between((spans[0].hour - HISTORY_HOURS) * HOUR_S, spans[-1].hour * HOUR_S)
        if is_pv_known and hourly.pv_kw is not None:
            load_kw = self._load.quantiles_kw(hourly.net_load_kw + hourly.pv_kw, spans, weather)
            net_kw = independent_sum(load_kw, -self._pv.quantiles_kw(hourly.pv_kw, spans, weather))
            mean_load_kw = load_kw.mean(axis=1).clip(min=0)
        else:
            net_kw, mean_load_kw = self._net.quantiles_kw(hourly.net_load_kw, spans, weather), None
        parts = list(zip(horizons, spans, _slices([span.end_hour - span.hour for span in spans]), strict=True))
        steps_kw = np.concatenate(
            [refine(net_kw[hours], span.hour, edges_s, history) for edges_s, span, hours in parts]
        )
        whole, forecasts = fit_mixture(steps_kw), []
        for (edges_s, span, hours), steps in zip(parts, _slices([len(one) - 1 for one in horizons]), strict=True):
            mixture = Mixture(whole.weights[steps], whole.means_kw[steps], whole.sigmas_kw[steps])
            known_hours = int(np.count_nonzero(np.isfinite(hourly.net_load_kw[_recent(hourly, span)])))
            hour_of_step = (edges_s[:-1] // HOUR_S).astype(int) - span.hour
            house_kw = None if mean_load_kw is None else mean_load_kw[hours][hour_of_step]
            forecasts.append(Forecast(edges_s, steps_kw[steps], mixture, known_hours, house_kw))
        return forecasts


def _revises_past_hours(history: History) -> bool:
    """Later readings change the estimate for a curtailed hour, and complete an interval that straddles two hours."""
    return is_censored(history) or bool(HOUR_S % history.step_s or history.start_s % history.step_s)


def _recent(hourly: History, span: Span) -> slice:
    """The hours that the daily profile rests on."""
    now = span.hour - round(hourly.start_s / HOUR_S)
    return slice(now - 24 * PROFILE_DAYS, now)


def _is_pv_known(hourly: History, hours: slice) -> bool:
    if hourly.pv_kw is None:
        return False
    known, pv_kw = np.isfinite(hourly.net_load_kw[hours]), hourly.pv_kw[hours]
    hours_with_pv = np.count_nonzero(known & np.isfinite(pv_kw))
    return bool(hours_with_pv >= max(LEARNING_HOURS, 0.8 * np.count_nonzero(known)) and (pv_kw > 0.05).any())


def _slices(lengths: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
