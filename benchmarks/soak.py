"""Thirty simulated days of the real daemon with seeded random faults: flat memory, and no interval lost or doubled."""

import random
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.targets import Targets
from hems.forecast.forecaster import HISTORY_HOURS
from hems.model.history import History
from hems.model.time import DAY_S, HOUR_S, QUARTER_S
from hems.sim.hil.bench import Bench
from hems.sim.hil.runner import run_scenario
from hems.sim.hil.scenario import Check, Event, Scenario

DAYS, TICK_S = 30, 60
RESTART_DAYS = 10
"""Restarts end then, so that the memory of one daemon can be followed."""
_LASTING = ("drop", "write-errors", "frozen-meter", "no-values", "calibrate", "standby", "disk-full")
_SUDDEN = ("half-open", "reboot", "replan")


def random_events(seed: int) -> list[Event]:
    chance, events = random.Random(seed), []
    for hour in range(24 * DAYS):
        at_s = hour * HOUR_S
        sun_kw = max(0.0, 5 * np.cos((hour % 24 - 1) * np.pi / 12)) * chance.random()
        events += [Event(at_s=at_s, do="load", value=chance.uniform(0.2, 2)), Event(at_s=at_s, do="pv", value=sun_kw)]
        at_s += chance.randrange(60, 1500, 60)
        if hour % 3 == 0 and hour < 24 * DAYS - 3:
            kind = chance.choice([*_LASTING, *_SUDDEN, *["sigterm", "kill-solver"] * (hour < 24 * RESTART_DAYS)])
            until_s = at_s + chance.randrange(120, 1800, 60)
            events.append(Event(at_s=at_s, do=kind, until_s=until_s if kind in _LASTING else None))
            events += [Event(at_s=until_s, do="start")] * (kind == "sigterm")
    return events


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6


class Observer:
    """Counts, apart from the daemon, how much of each quarter-hour it must have stored, and may have."""

    def __init__(self) -> None:
        self.memory_mb: list[tuple[float, float]] = []
        self.least_s: Counter[int] = Counter()
        self.most_s: Counter[int] = Counter()
        self.stored_s: dict[int, float] = {}

    def __call__(self, bench: Bench) -> None:
        plant, quarter_s = bench.plant, int((bench.now_s - 1) // QUARTER_S * QUARTER_S)
        if plant.time_s == 0:
            # As much history as the forecast ever uses, so that any growth is a leak.
            load_kw = np.random.default_rng(0).gamma(4, 0.25, 4 * HISTORY_HOURS)
            bench.database.import_history(History(quarter_s - HISTORY_HOURS * HOUR_S, QUARTER_S, load_kw))
        if bench.daemon and not (bench.server.is_down or bench.emulator.shows_no_value):
            self.most_s[quarter_s] += TICK_S
            # A meter that freezes at zero looks like one that the inverter holds there.
            self.least_s[quarter_s] += TICK_S * (plant.frozen_grid_kw is None)
        if bench.daemon and plant.time_s % HOUR_S == 0 and plant.time_s > (RESTART_DAYS + 1) * DAY_S:
            self.memory_mb.append((resident_mb(bench.daemon.process.pid), resident_mb(bench.daemon.solver_pid)))
        if plant.time_s >= DAYS * DAY_S:
            intervals = bench.database.intervals(0, 2**40)
            self.stored_s = {one.start_s: one.measured_s for one in intervals if one.measured_s}


def main() -> None:
    end_s, events, observer, targets = DAYS * DAY_S, random_events(seed=1), Observer(), Targets()
    checks = [Check(that=that, from_s=end_s - HOUR_S, to_s=end_s) for that in ("controls", "no-problem")]
    scenario = Scenario(name="soak", about="", seconds=end_s, tick_s=TICK_S, events=events, checks=checks)
    result = run_scenario(scenario, "fronius-gen24", watch=observer)
    print(
        f"{sum(event.do not in ('load', 'pv', 'start') for event in events)} faults, "
        f"{len(observer.stored_s)} intervals.",
        *result.failures,
    )
    targets.at_most("broken limits and failed checks", len(result.failures), 0)
    # A tick at each edge of a fault may fall either way.
    lost = [
        start_s
        for start_s, least_s in observer.least_s.items()
        if observer.stored_s.get(start_s, 0) < least_s - 2 * TICK_S
    ]
    doubled = [
        start_s
        for start_s, stored_s in observer.stored_s.items()
        if stored_s > min(observer.most_s[start_s] + 2 * TICK_S, QUARTER_S)
    ]
    targets.at_most("intervals lost", len(lost), 0)
    targets.at_most("intervals doubled", len(doubled), 0)
    first_mb, last_mb = np.median(observer.memory_mb[:48], axis=0), np.median(observer.memory_mb[-48:], axis=0)
    for name, first, last in zip(("daemon", "worker"), first_mb, last_mb, strict=True):
        targets.at_most(f"growth of the {name} from {first:.0f} MB, days 12 to 30", last - first, 3, "MB")
    targets.exit()


if __name__ == "__main__":
    main()
