"""All controllers on all homes, spread over the machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from hems.model.forecast import Forecast
from hems.sim.backtest.outlook import ForecastScore, Outlook, Outlooks, look_ahead
from hems.sim.backtest.replay import UNPLANNED, Trace, replay
from hems.sim.backtest.terms import Home, Terms

_counter: Any = None
"""Planning times done, shared by all workers."""


@dataclass(slots=True)
class Outcome:
    home: Home
    baseline: Trace
    """Self-consumption, which savings are counted against whether or not it is among the controllers."""
    traces: dict[str, Trace] = field(default_factory=dict)
    score: ForecastScore = field(default_factory=ForecastScore)
    fans: list[Forecast] = field(default_factory=list)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def work_units(homes: Sequence[Home], terms: Terms, controllers: Sequence[str]) -> int:
    """What `run_study` reports in all."""
    planned = sum(controller not in UNPLANNED for controller in controllers)
    return sum(len(home.plan_times_s(terms)) for home in homes) * (planned + 1 if planned else 0)


def run_study(
    homes: Sequence[Home],
    terms: Terms,
    controllers: Sequence[str],
    jobs: int,
    report: Callable[[int], None] = lambda _: None,
) -> list[Outcome]:
    """`report` gets the work units done since its last call. The result does not depend on `jobs`."""
    outcomes = [Outcome(home, replay(home, terms, "rbc", [], lambda: None)) for home in homes]
    planned = [controller for controller in controllers if controller not in UNPLANNED]
    context = multiprocessing.get_context("spawn")
    counter, reported = context.Value("q", 0), 0
    pool: Executor = (
        ProcessPoolExecutor(jobs, context, _start_process, (counter,))
        if jobs > 1 and planned
        else ThreadPoolExecutor(1, initializer=_share, initargs=(counter,))
    )
    waiting = outcomes[::-1]
    running: dict[Future[Any], tuple[Outcome, str | None]] = {}
    try:
        while waiting or running:
            # A home is begun only when a core is about to run dry, which bounds the forecasts in memory.
            while waiting and len(running) <= jobs:
                outcome = waiting.pop()
                running[pool.submit(_look_ahead, outcome.home, terms, planned)] = outcome, None
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                outcome, controller = running.pop(future)
                if controller is not None:
                    outcome.traces[controller] = future.result()
                    continue
                outlooks: Outlooks = future.result()
                outcome.score, outcome.fans = outlooks.score, outlooks.fans
                for name in controllers:
                    known = outlooks.by_time if name in planned else []
                    running[pool.submit(_replay, outcome.home, terms, name, known)] = outcome, name
            done = counter.value
            report(done - reported)
            reported = done
    finally:
        counter.value = -(2**62)  # Tells work that is still running to stop.
        pool.shutdown(cancel_futures=True)
    for outcome in outcomes:
        outcome.traces = {name: outcome.traces[name] for name in controllers}
    return outcomes


def _share(counter: Any) -> None:
    global _counter
    _counter = counter


def _start_process(counter: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _share(counter)


def _advance() -> None:
    with _counter.get_lock():
        _counter.value += 1
        if _counter.value < 0:
            raise InterruptedError


def _look_ahead(home: Home, terms: Terms, planned: list[str]) -> Outlooks:
    if not planned:
        return Outlooks([], ForecastScore(), [])
    return look_ahead(home, terms, planned != ["mpc-ideal"], _advance)


def _replay(home: Home, terms: Terms, controller: str, outlooks: list[Outlook | None]) -> Trace:
    return replay(home, terms, controller, outlooks, _advance)
