"""What is known at a planning time, worked out once for all the controllers that have the same record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from hems.forecast.home_model import HomeModel
from hems.model.arrays import Floats
from hems.model.forecast import Forecast, Mixture, thinned
from hems.model.history import History, means_between
from hems.model.prices import Prices
from hems.model.time import DAY_S
from hems.sim.backtest.score import step_scores
from hems.sim.backtest.terms import Home


class Seer:
    """Forecasts a home from its record."""

    def __init__(self, home: Home, record: History, zone: tzinfo) -> None:
        self._home, self._record, self._zone = home, record, zone
        self._model, self._week = HomeModel(zone), 0

    def outlooks(self, horizons: Sequence[Prices]) -> list["Outlook"]:
        """For horizons that begin at one time. Those with the same step get parts of one forecast."""
        longest = {float(steps.end_s[0]): steps for steps in sorted(horizons, key=lambda steps: steps.end_s[-1])}
        views: list[_View] = [_View(self._home.history, steps.edges_s) for steps in longest.values()]
        outlooks = []
        for steps in horizons:
            edges_s = steps.edges_s
            view = next((view for view in views if view.begins_with(edges_s)), None)
            outlooks.append(Outlook(steps, view or _View(self._home.history, edges_s)))
        return outlooks

    def foresee(self, outlooks: Iterable["Outlook"]) -> None:
        """Gives them their forecasts. They must begin in one week, and after those of the last call."""
        views = sorted(dict.fromkeys(outlook.view for outlook in outlooks), key=lambda view: view.edges_s[0])
        # With a new model each week, a replay gives the same result whichever week it begins in.
        if (week := self._home.week_of(views[-1].edges_s[0])) != self._week:
            self._model, self._week = HomeModel(self._zone), week
        forecasts = self._model.forecasts(self._record, [view.edges_s for view in views], self._home.weather)
        for view, forecast in zip(views, forecasts, strict=True):
            view.forecast, view.samples_kw = forecast, thinned(forecast.quantiles_kw)
            yesterday_kw = _means_kw(self._home.history, view.edges_s - DAY_S)
            view.scores = step_scores(forecast, view.truth_kw, yesterday_kw)


class _View:
    """The truth is worked out when it is first needed. The rest is there once a seer has foreseen it."""

    forecast: Forecast
    samples_kw: Floats
    scores: Floats

    def __init__(self, truth: History, edges_s: Floats) -> None:
        self._truth, self.edges_s = truth, edges_s

    def begins_with(self, edges_s: Floats) -> bool:
        return len(edges_s) <= len(self.edges_s) and bool((edges_s == self.edges_s[: len(edges_s)]).all())

    @cached_property
    def truth_kw(self) -> Floats:
        return _means_kw(self._truth, self.edges_s)

    @cached_property
    def pv_kw(self) -> Floats | None:
        truth = self._truth
        return (
            None if truth.pv_kw is None else _means_kw(History(truth.start_s, truth.step_s, truth.pv_kw), self.edges_s)
        )


@dataclass(frozen=True, slots=True)
class Outlook:
    steps: Prices
    view: _View

    @property
    def forecast(self) -> Forecast:
        whole, own = self.view.forecast, slice(len(self.steps.start_s))
        if own.stop == len(whole.quantiles_kw):
            return whole
        return replace(
            whole,
            edges_s=whole.edges_s[: own.stop + 1],
            quantiles_kw=whole.quantiles_kw[own],
            mixture=Mixture(whole.mixture.weights[own], whole.mixture.means_kw[own], whole.mixture.sigmas_kw[own]),
            load_kw=None if whole.load_kw is None else whole.load_kw[own],
        )

    @property
    def samples_kw(self) -> Floats:
        return self.view.samples_kw[: len(self.steps.start_s)]

    @property
    def truth_kw(self) -> Floats:
        """Only `mpc-ideal` may look at this, and at the next."""
        return self.view.truth_kw[: len(self.steps.start_s)]

    @property
    def true_load_kw(self) -> Floats | None:
        """Without PV, where that is measured."""
        pv_kw = self.view.pv_kw
        return None if pv_kw is None else np.maximum(np.nan_to_num(self.truth_kw + pv_kw[: len(self.truth_kw)]), 0.0)

    @property
    def score(self) -> Floats:
        """The fields of `ForecastScore`."""
        total: Floats = self.view.scores[: len(self.steps.start_s)].sum(axis=0)
        return total


def _means_kw(history: History, edges_s: Floats) -> Floats:
    first, count = (edges_s[0] - history.start_s) / history.step_s, len(edges_s) - 1
    is_its_own = first % 1 == 0 and (edges_s[1:] - edges_s[:-1] == history.step_s).all()
    if is_its_own and 0 <= first <= len(history) - count:
        return history.net_load_kw[int(first) : int(first) + count]
    near = history.between(edges_s[0] - history.step_s, edges_s[-1] + history.step_s)
    return means_between(near.edges_s, near.net_load_kw, edges_s, min_coverage=0.5)
