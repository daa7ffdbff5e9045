"""A scenario's checks, made on what the plant really did."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

from hems.sim.hil.scenario import Check, Scenario


class Sample(NamedTuple):
    time_s: float
    net_load_kw: float
    battery_kw: float
    grid_kw: float
    wanted_grid_kw: float | None
    """By the scenario's own policy and limits."""
    soc_percent: float
    is_released: bool
    state: str | None
    """None while no daemon runs."""
    problem: str | None
    plans: int
    broker_messages: int
    released_because: str | None = None
    is_dark: bool = False
    car_kw: float = 0.0
    car_kwh: float = 0.0


class Timing(NamedTuple):
    write_interval_s: float
    release_s: float
    revert_s: float | None


_ALWAYS: dict[str, Callable[[Sample], bool]] = {
    "charges": lambda sample: sample.state == "controlling" and sample.battery_kw < min(sample.net_load_kw, 0) - 0.3,
    "controls": lambda sample: sample.state == "controlling",
    "released": lambda sample: sample.is_released,
    "supplied": lambda sample: not sample.is_dark,
    "reverts": lambda sample: sample.is_released,
    "no-problem": lambda sample: sample.state is not None and sample.problem is None,
}


def failure_of(
    check: Check, scenario: Scenario, trace: Sequence[Sample], timing: Timing, stored_s: float
) -> str | None:
    """`stored_s` is how much of the run is in the database."""
    delays_s = {"released": timing.release_s, "supplied": timing.release_s, "reverts": timing.revert_s or 0.0}
    delay_s = delays_s.get(check.that, 0.0)
    samples = [sample for sample in trace if check.from_s + delay_s <= sample.time_s <= check.to_s]
    if check.that == "tracks":
        settle_s = 3 * scenario.dead_time_s + timing.write_interval_s
        steps_s = [event.at_s for event in scenario.events if event.do in ("load", "pv")]
        samples = [
            sample for sample in samples if not any(0 <= sample.time_s - step_s < settle_s for step_s in steps_s)
        ]
    name = f"{check.that} from {check.from_s:g} to {check.to_s:g} s"
    if not samples:
        return f"{name}: there is no such time in the run"
    if check.that == "tracks":
        return _tracking_failure(check, samples, name)
    if check.that in ("reaches", "delivers", "grid", "car"):
        return (failure := _amount_failure(check, samples)) and f"{name}: {failure}"
    if check.that == "released" and check.text not in (reason := samples[0].released_because or ""):
        return f"{name}: the reason given is {reason!r}"
    if check.that in _ALWAYS:
        bad = next((sample for sample in samples if not _ALWAYS[check.that](sample)), None)
        return (
            bad
            and f"{name}: at {bad.time_s:.0f} s the battery is at {bad.battery_kw:.2f} kW, "
            f"hems is {bad.state}, problem: {bad.problem}"
        )
    holds = {
        "problem": any(sample.problem and check.text in sample.problem for sample in samples),
        "plans": samples[-1].plans > samples[0].plans,
        "broker-hears": samples[-1].broker_messages > samples[0].broker_messages,
        "stores": stored_s >= check.to_s - check.from_s,
    }
    return None if holds[check.that] else f"{name}: it does not; the problem at the end is {samples[-1].problem}"


def _amount_failure(check: Check, samples: list[Sample]) -> str | None:
    if check.that == "reaches":
        highest = max(sample.soc_percent for sample in samples)
        return f"the charge gets to {highest:.0f} % only" if highest < check.soc_percent else None
    if check.that == "delivers":
        got_kwh = samples[-1].car_kwh
        return None if check.between_kwh[0] <= got_kwh <= check.between_kwh[1] else f"the car gets {got_kwh:.2f} kWh"
    for sample in samples:
        power_kw = sample.grid_kw if check.that == "grid" else sample.car_kw
        if not check.between_kw[0] <= power_kw <= check.between_kw[1]:
            return f"at {sample.time_s:.0f} s it is at {power_kw:.2f} kW, problem: {sample.problem}"
    return None


def _tracking_failure(check: Check, samples: list[Sample], name: str) -> str | None:
    errors = [
        (abs(sample.grid_kw - sample.wanted_grid_kw), sample.time_s)
        for sample in samples
        if sample.wanted_grid_kw is not None
    ]
    if not errors:
        return f"{name}: the scenario has set no policy"
    error_kw, when = (
        (fmean(error for error, _ in errors), "on average")
        if check.on_average
        else (max(errors)[0], f"at {max(errors)[1]:.0f} s")
    )
    return f"{name}: the grid is {1000 * error_kw:.0f} W off {when}" if error_kw > check.tolerance_kw else None
