"""A simulated year of the real daemon under seeded random faults. Give a number of days for a shorter run."""

import random
import sqlite3
import sys
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.targets import Targets
from hems.forecast.series_model import HISTORY_HOURS
from hems.model.history import History
from hems.model.records import Interval
from hems.model.time import DAY_S, HOUR_S, QUARTER_S
from hems.sim.hil.bench import Bench
from hems.sim.hil.runner import run_scenario
from hems.sim.hil.scenario import Check, Event, Scenario

TICK_S = 60
RESTART_SHARE = 1 / 3
"""Restarts end after this part of the run, so that the memory of one daemon can be followed."""
_LASTING = ("drop", "write-errors", "frozen-meter", "no-values", "calibrate", "standby", "disk-full", "power-cut")
_SUDDEN = ("half-open", "reboot", "replan")
_STOPS = ("sigterm", "sigkill", "kill-solver")
_FLUSH_S = 300


def random_events(days: int, seed: int) -> list[Event]:
    chance, events, step_s = random.Random(seed), [], -3 * HOUR_S
    for hour in range(24 * days):
        at_s = hour * HOUR_S
        sun_kw = max(0.0, 5 * np.cos((hour % 24 - 1) * np.pi / 12)) * chance.random()
        events += [Event(at_s=at_s, do="load", value=chance.uniform(0.2, 2)), Event(at_s=at_s, do="pv", value=sun_kw)]
        at_s += chance.randrange(60, 1500, 60)
        if hour % 3 or hour >= 24 * days - 3:
            continue
        kind = chance.choice([*_LASTING, *_SUDDEN, "clock", *_STOPS * (hour < 24 * days * RESTART_SHARE)])
        until_s = at_s + chance.randrange(120, 1800, 60)
        events.append(
            Event(at_s=at_s, do=kind, until_s=until_s if kind in _LASTING else None, value=step_s * (kind == "clock"))
        )
        step_s *= -1 if kind == "clock" else 1
        events += [Event(at_s=until_s, do="start")] * (kind in ("sigterm", "sigkill"))
    return events


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6


class Vandal:
    """Damages a file whenever the daemon is down, and a stored value under the running daemon every five days."""

    def __init__(self) -> None:
        self.count, self._was_up = 0, True

    def __call__(self, bench: Bench) -> None:
        folder, time_s = bench.database.path.parent, bench.plant.time_s
        if time_s > bench.scenario.seconds - 2 * DAY_S:
            return
        if self._was_up and not bench.daemon:
            if self.count % 2 and (note := folder / "owner-settings.json").exists():
                note.write_bytes(note.read_bytes()[:20])
            else:
                self._execute(bench, "UPDATE documents SET json = replace(json, 'import_kwh', 'imporu_kwh')")
            self.count += 1
        elif time_s % (5 * DAY_S) == 2 * DAY_S + 3540:
            self._execute(
                bench,
                f"INSERT INTO intervals (start_s, length_s, measured_s) VALUES ({bench.now_s - 9001:.0f}, 1, 'x')",
            )
            self.count += 1
        self._was_up = bool(bench.daemon)

    @staticmethod
    def _execute(bench: Bench, statement: str) -> None:
        with closing(sqlite3.connect(bench.database.path)) as connection, connection:
            connection.execute(statement)


class Observer:
    """Counts, apart from the daemon, how much of each quarter-hour it must have stored, and may have."""

    def __init__(self) -> None:
        self.vandal = Vandal()
        self.memory_mb: list[tuple[float, float]] = []
        self.least_s: Counter[int] = Counter()
        self.ticks: dict[int, set[float]] = defaultdict(set)
        """Their times on the wall clock, by quarter-hour. A time that the clock shows twice counts once."""
        self._first_pass: dict[int, int] = {}
        self.before_set_back: list[Interval] = []
        self.stored: dict[int, Interval] = {}
        self.left_commanded = 0
        self._offset_s = self._down_since_s = 0.0
        self._clock_steps, self._refused_s = 0, -DAY_S

    def __call__(self, bench: Bench) -> None:
        plant, quarter_s = bench.plant, int((bench.now_s - 1) // QUARTER_S * QUARTER_S)
        if plant.time_s == 0:
            # As much history as the forecast ever uses, so that any growth is a leak.
            load_kw = np.random.default_rng(0).gamma(4, 0.25, 4 * HISTORY_HOURS)
            bench.database.import_history(History(quarter_s - HISTORY_HOURS * HOUR_S, QUARTER_S, load_kw))
        self._follow_clock(bench)
        self._count(bench, quarter_s)
        self._check_release(bench)
        is_steady = plant.time_s > bench.scenario.seconds * RESTART_SHARE + DAY_S
        if bench.daemon and plant.time_s % HOUR_S == 0 and is_steady:
            self.memory_mb.append((resident_mb(bench.daemon.process.pid), resident_mb(bench.daemon.solver_pid)))
        if plant.time_s >= bench.scenario.seconds:
            self.stored = {one.start_s: one for one in bench.database.intervals(0, 2**40) if one.measured_s}
        self.vandal(bench)

    def _follow_clock(self, bench: Bench) -> None:
        offset_s = bench.now_s - bench.plant.time_s
        if offset_s < self._offset_s:
            stored = bench.database.intervals(bench.now_s, bench.now_s + self._offset_s - offset_s - 2 * QUARTER_S)
            self.before_set_back += [one for one in stored if 2 * one.measured_s >= QUARTER_S]
        self._clock_steps += offset_s != self._offset_s
        self._offset_s = offset_s

    def _count(self, bench: Bench, quarter_s: int) -> None:
        plant = bench.plant
        if bench.server.writes_until_failure is not None:
            self._refused_s = plant.time_s
        if bench.daemon and plant.has_grid and not (bench.server.is_down or bench.emulator.shows_no_value):
            self.ticks[quarter_s].add(bench.now_s)
            is_first_pass = self._first_pass.setdefault(quarter_s, self._clock_steps) == self._clock_steps
            # A meter that freezes at zero looks like one that the inverter holds there. Refusals end in silence.
            is_sure = plant.frozen_grid_kw is None and plant.time_s > self._refused_s + bench.traits.revert_s + TICK_S
            self.least_s[quarter_s] += TICK_S * (is_sure and is_first_pass)
        if bench.daemon:
            self._down_since_s = plant.time_s
        elif plant.time_s - self._down_since_s == TICK_S and self._was_killed(bench):
            for start_s in (quarter_s, quarter_s - QUARTER_S):  # A kill takes what was not flushed.
                self.least_s[start_s] -= _FLUSH_S if start_s + QUARTER_S > bench.now_s - _FLUSH_S - TICK_S else 0

    @staticmethod
    def _was_killed(bench: Bench) -> bool:
        return any(one.do == "sigkill" and one.at_s == bench.plant.time_s for one in bench.scenario.events)

    def _check_release(self, bench: Bench) -> None:
        """At once in a power cut and after a clean stop, and by the inverter's own timer after a kill."""
        down_s = bench.plant.time_s - self._down_since_s
        if not bench.plant.has_grid or down_s > bench.traits.revert_s + TICK_S:
            self.left_commanded += not bench.emulator.is_released()


def main() -> None:
    days = int(sys.argv[1]) if sys.argv[1:] else 365
    end_s, events, observer, targets = days * DAY_S, random_events(days, seed=1), Observer(), Targets()
    checks = [Check(that=that, from_s=end_s - HOUR_S, to_s=end_s) for that in ("controls", "no-problem")]
    config = {"inverter": {"revert_s": 2 * TICK_S}}
    scenario = Scenario(
        name="soak", about="", seconds=end_s, tick_s=TICK_S, config=config, events=events, checks=checks
    )
    result = run_scenario(scenario, "fronius-gen24", watch=observer)
    kinds = Counter(event.do for event in events if event.do not in ("load", "pv", "start"))
    print(f"{kinds.total()} faults ({dict(kinds)}), {observer.vandal.count} damaged files,", end=" ")
    print(f"{len(observer.stored)} intervals.", *result.failures)
    targets.at_most("broken limits and failed checks", len(result.failures), 0)
    targets.at_most("ticks left commanded", observer.left_commanded, 0)
    # A tick at each edge of a fault may fall either way.
    stored_s = Counter({start_s: one.measured_s for start_s, one in observer.stored.items()})
    lost = [start_s for start_s, least_s in observer.least_s.items() if stored_s[start_s] < least_s - 2 * TICK_S]
    doubled = [
        start_s
        for start_s, seconds in stored_s.items()
        if seconds > min((len(observer.ticks[start_s]) + 2) * TICK_S, QUARTER_S)
    ]
    overwritten = [one for one in observer.before_set_back if observer.stored.get(one.start_s) != one]
    print(*(f"The interval at {start_s} has {stored_s[start_s]:.0f} s." for start_s in lost + doubled), sep="\n")
    targets.at_most("intervals lost", len(lost), 0)
    targets.at_most("intervals doubled", len(doubled), 0)
    targets.at_most(f"intervals overwritten, of {len(observer.before_set_back)} repeated", len(overwritten), 0)
    first_mb, last_mb = np.median(observer.memory_mb[:48], axis=0), np.median(observer.memory_mb[-48:], axis=0)
    for name, first, last in zip(("daemon", "worker"), first_mb, last_mb, strict=True):
        targets.at_most(f"growth of the {name} from {first:.0f} MB", last - first, 3, "MB")
    targets.exit()


if __name__ == "__main__":
    main()
