"""Several runs on one home, side by side through a stretch of time, so that they share prices and forecasts."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hems.model.arrays import Floats
from hems.model.forecast import Forecast
from hems.model.prices import Prices
from hems.sim.backtest.known_prices import KnownPrices
from hems.sim.backtest.outlook import Outlook, Seer
from hems.sim.backtest.record import stored
from hems.sim.backtest.replay import Replay
from hems.sim.backtest.run import Run, State
from hems.sim.backtest.score import ForecastScore

_AT_ONCE = 24


@dataclass(slots=True)
class Piece:
    """What one run did in a stretch."""

    states: list[State]
    """At each planning time, and then at the end."""
    scores: Floats
    """A row per planning time, and a column per field of `ForecastScore`."""
    rows: Floats = field(default_factory=lambda: np.zeros(0))
    """A row per interval, and a column per field of `Trace`."""
    fans: dict[float, Forecast] = field(default_factory=dict)
    """The forecasts that the report shows, by their time."""

    def continued_by(self, other: "Piece") -> "Piece":
        """`other` covers the whole stretch, and is in the same state where this one ends."""
        return Piece(
            self.states + other.states[len(self.states) :],
            np.concatenate([self.scores, other.scores[len(self.scores) :]]),
            np.concatenate([self.rows, other.rows[len(self.rows) :]]),
            other.fans | self.fans,
        )


def replay_stretch(
    runs: Sequence[Run],
    times_s: Sequence[float],
    states: Sequence[State],
    goals: Sequence[Sequence[State]] | None,
    advance: Callable[[int], None],
) -> list[Piece]:
    """`times_s` are the planning times, and then the end. A run stops early where its state is that of its goal."""
    replays = [Replay(run, state, times_s[0], times_s[-1]) for run, state in zip(runs, states, strict=True)]
    pieces = {one: Piece([one.state], np.zeros((len(times_s) - 1, len(ForecastScore._fields)))) for one in replays}
    goal_of = dict(zip(replays, goals or (), strict=False))
    prices = {id(run.terms): KnownPrices(run.terms) for run in runs}
    home, terms = runs[0].home, runs[0].terms
    common, shown_s = Seer(home, stored(home.history), terms.zone), home.sample_times_s(terms)
    seers = {one: Seer(home, one.record.history, terms.zone) if one.record else common for one in replays}
    # Outlooks that no control can change are made many at a time, and share most of the work.
    is_unswayed = not any(run.has_own_record or run.home.sessions or run.home.daily_needs for run in runs)
    going, ahead = replays, deque[dict[Replay, Outlook | None]]()
    for k, (now_s, next_s) in enumerate(pairwise(times_s)):
        going = [
            one for one in going if one not in goal_of or not one.can_stop_at(now_s) or goal_of[one][k] != one.state
        ]
        if not going:
            break
        planning = {one: seers[one] for one in going if one.run.plans}
        advance(len(planning))
        if not ahead:
            next_times_s = times_s[k:-1][: _AT_ONCE if is_unswayed else 1]
            week = home.week_of(now_s)
            ahead.extend(_outlooks(planning, prices, at_s) for at_s in next_times_s if home.week_of(at_s) == week)
            _foresee(planning, ahead)
        outlooks = ahead.popleft()
        for one in planning:
            one.plan(outlook := outlooks[one])
            if outlook and one.run.forecasts:
                pieces[one].scores[k] = outlook.score
                if now_s in shown_s:
                    pieces[one].fans[now_s] = outlook.forecast
        for one in going:
            one.advance(next_s)
            pieces[one].states.append(one.state)
    for one, piece in pieces.items():
        piece.rows, piece.scores = one.rows, piece.scores[: len(piece.states) - 1]
    return list(pieces.values())


def _outlooks(seers: dict[Replay, Seer], prices: dict[int, KnownPrices], now_s: float) -> dict[Replay, Outlook | None]:
    wanted = {one: (id(one.run.terms), one.last_deadline_s) for one in seers}
    steps = {(key, until_s): prices[key].steps_at(now_s, until_s) for key, until_s in set(wanted.values())}
    asked: dict[Seer, dict[Replay, Prices]] = {}
    for one, seer in seers.items():
        if horizon := steps[wanted[one]]:
            asked.setdefault(seer, {})[one] = horizon
    outlooks: dict[Replay, Outlook | None] = dict.fromkeys(seers)
    for seer, horizons in asked.items():
        outlooks.update(zip(horizons, seer.outlooks(list(horizons.values())), strict=True))
    return outlooks


def _foresee(seers: dict[Replay, Seer], ahead: Iterable[dict[Replay, Outlook | None]]) -> None:
    wanted: dict[Seer, list[Outlook]] = {}
    for outlooks in ahead:
        for one, outlook in outlooks.items():
            if outlook and one.run.forecasts:
                wanted.setdefault(seers[one], []).append(outlook)
    for seer, its_own in wanted.items():
        seer.foresee(its_own)
