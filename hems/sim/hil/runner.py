"""Running a scenario to its verdict."""

import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hems.sim.hil.bench import LIMITS, Bench
from hems.sim.hil.judge import Sample, Timing, failure_of
from hems.sim.hil.process import SUBJECT
from hems.sim.hil.scenario import Scenario
from hems.sim.rig import broken_limit

_ENERGY_TOLERANCE_KWH = 0.08
"""One percent, which is all that some inverters resolve."""


@dataclass(slots=True)
class Result:
    name: str
    device: str
    failures: list[str]
    seconds: float = 0.0
    trace: list[Sample] = field(default_factory=list)
    log: str = ""

    @property
    def passed(self) -> bool:
        return not self.failures


def run_scenario(
    scenario: Scenario,
    device: str,
    subject: tuple[str, ...] = SUBJECT,
    watch: Callable[[Bench], None] = lambda _bench: None,
) -> Result:
    """`watch` is called after every tick, and once more after the daemon has stopped."""
    started_s = time.monotonic()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hems-hil-")))
        bench = Bench(scenario, device, folder, stack, subject)
        trace, failures = _play(bench, watch), bench.failures
        bench.stop(signal.SIGTERM)
        watch(bench)
        bench.emulator.advance(bench.traits.release_s + 1)
        if not bench.emulator.is_released():
            failures.append("the battery was not handed back at the end")
        if bench.emulator.is_capped():
            failures.append("PV was left capped at the end")
        if loosened := _loosened_limit(bench):
            failures.append(f"at the end {loosened}")
        if bench.emulator.stray_writes:
            failures.append(
                f"registers outside the allow-list were written: {sorted(set(bench.emulator.stray_writes))}"
            )
        # Where the driver counts on no timer, `hems release` has to do it.
        timing = Timing(
            bench.traits.write_interval_s, bench.traits.release_s, bench.traits.revert_s and bench.emulator.revert_s
        )
        stored_s = (
            sum(one.measured_s for one in bench.database.intervals(0, 2**40))
            if any(check.that == "stores" for check in scenario.checks)
            else 0.0
        )
        failures += filter(None, (failure_of(check, scenario, trace, timing, stored_s) for check in scenario.checks))
        log = (folder / "daemon.log").read_text(errors="replace")
    return Result(scenario.name, device, failures, time.monotonic() - started_s, trace, log)


def _play(bench: Bench, watch: Callable[[Bench], None]) -> list[Sample]:
    scenario, plant = bench.scenario, bench.plant
    changes = [(event.at_s, event, True) for event in scenario.events]
    changes += [(event.until_s, event, False) for event in scenario.events if event.until_s is not None]
    changes = sorted(changes, key=lambda change: change[0])[::-1]
    trace, has_broken_limit = [], False
    while plant.time_s < scenario.seconds:
        while changes and changes[-1][0] <= plant.time_s + 1e-6:
            bench.act(*changes.pop()[1:])
        status, seconds = bench.tick()
        watch(bench)
        bench.emulator.advance(seconds, longest_step_s=max(1.0, scenario.tick_s / 4))
        trace.append(_sample(bench, status or {}))
        broken = broken_limit(bench.emulator, LIMITS, _ENERGY_TOLERANCE_KWH) or _loosened_limit(bench)
        if broken and not has_broken_limit:
            has_broken_limit = True
            bench.failures.append(f"at {plant.time_s:.0f} s {broken}")
    return trace


def _loosened_limit(bench: Bench) -> str | None:
    if bench.emulator.output_cap_kw() > bench.emulator.operator_cap_kw + 0.01:
        return "the grid operator's cap is no longer in force"
    if -bench.plant.last_grid_kw > bench.plant.export_limit_kw + 0.1:
        return f"the feed-in of {-bench.plant.last_grid_kw:.1f} kW is beyond the grid operator's limit"
    return None


def _sample(bench: Bench, status: dict[str, Any]) -> Sample:
    plant, wanted_kw = bench.plant, None
    # The plant has run its last step on the load at that step's start.
    load_kw = plant.last_net_load_kw
    if bench.policy:
        low_kw, high_kw, target_kw = bench.policy
        battery_kw = max(low_kw, min(high_kw, load_kw - target_kw))
        battery_kw = max(
            -LIMITS.max_charge_kw, -plant.derated_kw, min(battery_kw, LIMITS.max_discharge_kw, plant.derated_kw)
        )
        wanted_kw = load_kw - battery_kw
    return Sample(
        round(plant.time_s, 3),
        load_kw,
        plant.battery_kw,
        plant.last_grid_kw,
        wanted_kw,
        plant.soc_percent,
        bench.emulator.is_released() and not bench.emulator.is_capped(),
        status.get("state"),
        status.get("problem"),
        status.get("plans", 0),
        bench.listener.count if bench.listener else 0,
        status.get("released_because"),
        plant.is_dark,
        bench.wallbox.power_kw,
        bench.wallbox.delivered_kwh,
    )
