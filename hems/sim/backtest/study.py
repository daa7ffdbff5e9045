"""All controllers on all homes, under one set of terms or several.

With few homes, each is cut into stretches that are replayed at once, all from an empty battery. A battery forgets where
it began as soon as it is full or empty. So each stretch is then replayed from the true state only until the two agree.
Runs that remember more than that are not cut, and the cores share them out.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from hems.model.forecast import Forecast
from hems.sim.backtest.cores import Pool, advance
from hems.sim.backtest.run import Run, Trace
from hems.sim.backtest.score import ForecastScore
from hems.sim.backtest.stretch import Piece, replay_stretch
from hems.sim.backtest.terms import Home, Terms

_HOMES_TO_FILL_A_CORE = 4
"""With this many for each core, little time is lost in waiting for the last."""


@dataclass(frozen=True, slots=True)
class Study:
    homes: Sequence[Home]
    terms: Terms
    controllers: Sequence[str]
    name: str = ""
    own: str = "smpc-fg"
    """The controller that the daemon would use."""

    @property
    def plan_count(self) -> int:
        """What a run of it reports in all."""
        runs = (Run(home, self.terms, name) for home in self.homes for name in self.controllers)
        return sum(len(run.home.plan_times_s(self.terms)) for run in runs if run.plans)


@dataclass(frozen=True, slots=True)
class Outcome:
    home: Home
    baseline: Trace
    """Self-consumption. Like the next, it is run whether or not it is among the controllers."""
    no_battery: Trace
    traces: dict[str, Trace]
    score: ForecastScore
    fans: list[Forecast]
    """The first forecast of each sample day."""


@dataclass(slots=True)
class _Stretch:
    runs: list[Run]
    times_s: list[float]
    before: "_Stretch | None"
    pieces: list[Piece] = field(default_factory=list)

    @property
    def fits(self) -> bool:
        pairs = zip(self.before.pieces if self.before else (), self.pieces, strict=False)
        return all(earlier.states[-1] == later.states[0] for earlier, later in pairs)

    def task(self) -> Callable[[], list[Piece]]:
        if not (self.pieces and self.before):
            return partial(
                replay_stretch, self.runs, self.times_s, [run.first_state for run in self.runs], None, advance
            )
        states, goals = [piece.states[-1] for piece in self.before.pieces], [piece.states for piece in self.pieces]
        return partial(replay_stretch, self.runs, self.times_s, states, goals, advance)


def run_study(homes: Sequence[Home], terms: Terms, controllers: Sequence[str], jobs: int) -> list[Outcome]:
    return run_studies([Study(homes, terms, controllers)], jobs)[0]


def run_studies(
    studies: Sequence[Study], jobs: int, report: Callable[[int], None] = lambda _: None
) -> list[list[Outcome]]:
    """`report` gets the plans made since its last call. The result does not depend on `jobs`.

    Homes of one name must have the same data, since they share their forecasts.
    """
    runs = [
        [{name: Run(home, study.terms, name) for name in (*study.controllers, "rbc", "none")} for home in study.homes]
        for study in studies
    ]
    stretches = _stretches([run for homes in runs for home in homes for run in home.values()], jobs)
    with closing(Pool(jobs if any(study.plan_count for study in studies) else 1)) as pool:
        for stretch, pieces in zip(stretches, pool.run([one.task() for one in stretches], report), strict=True):
            stretch.pieces = pieces
        while loose := [stretch for stretch in stretches if not stretch.fits]:
            for stretch, pieces in zip(loose, pool.run([one.task() for one in loose]), strict=True):
                stretch.pieces = list(map(Piece.continued_by, pieces, stretch.pieces))
    pieces_of: dict[Run, list[Piece]] = {}
    for stretch in stretches:
        for run, piece in zip(stretch.runs, stretch.pieces, strict=True):
            pieces_of.setdefault(run, []).append(piece)
    return [
        [_outcome(home, study.controllers, pieces_of) for home in homes]
        for study, homes in zip(studies, runs, strict=True)
    ]


def _stretches(runs: Sequence[Run], jobs: int) -> list[_Stretch]:
    groups: dict[object, list[Run]] = {}
    for run in runs:
        groups.setdefault(_what_its_forecasts_rest_on(run), []).append(run)
    parts = jobs // math.gcd(jobs, len(groups)) if len(groups) < _HOMES_TO_FILL_A_CORE * jobs else 1
    stretches: list[_Stretch] = []
    for group in groups.values():
        home, before = group[0].home, None
        whole = [run for run in group if run.remembers and parts > 1]
        cut = [run for run in group if run not in whole]
        times_s = [*home.plan_times_s(group[0].terms).tolist(), home.period.end_s]
        stretches += [_Stretch(whole[turn::parts], times_s, None) for turn in range(min(parts, len(whole)))]
        for first, last in _cuts([home.week_of(time_s) for time_s in times_s[:-1]], parts):
            stretches.append(before := _Stretch(cut, times_s[first : last + 1], before))
    return stretches


def _what_its_forecasts_rest_on(run: Run) -> object:
    home, terms = run.home, run.terms
    data = home.name, home.history.start_s, len(home.weather)
    return data, home.plan_times_s(terms).tobytes(), home.period.end_s, terms.zone


def _cuts(weeks: list[int], parts: int) -> list[tuple[int, int]]:
    """Ranges of about equal length that begin with a week."""
    starts = np.append(np.flatnonzero(np.diff(weeks, prepend=-1)), len(weeks))
    even = np.linspace(0, len(weeks), parts + 1)
    cuts = np.unique(starts[np.abs(starts - even[:, None]).argmin(axis=1)]).tolist()
    return list(pairwise(cuts))


def _outcome(runs: dict[str, Run], controllers: Sequence[str], pieces_of: dict[Run, list[Piece]]) -> Outcome:
    traces = {name: Trace(*np.concatenate([piece.rows for piece in pieces_of[run]]).T) for name, run in runs.items()}
    forecast = pieces_of[next((run for run in runs.values() if run.forecasts), runs["rbc"])]
    return Outcome(
        runs["rbc"].home,
        traces["rbc"],
        traces["none"],
        {name: traces[name] for name in controllers},
        ForecastScore(*np.concatenate([piece.scores for piece in forecast]).sum(axis=0).tolist()),
        [fan for piece in forecast for _, fan in sorted(piece.fans.items())],
    )
