"""Small, timed moves of the real battery, made by the daemon's own inner loop."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hems.config.devices import SmaConfig
from hems.config.schema import Config
from hems.control.decision import Decision, decide
from hems.daemon.alerts import Alerts
from hems.daemon.loop.inner_loop import InnerLoop
from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.doctor.finding import Finding
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.settings import Settings
from hems.model.time import Clock
from hems.system.host import sole_instance

STEP_KW = 1.0
_TARGET_KW = 0.5
_TOLERANCE_KW = 0.15
_PATIENCE_S = 75
"""A sleeping battery needs a wake condition to last 30 s."""
_STEADY_S = 5
_SOC_MARGIN_PERCENT = 5
_UNDECLARED_REVERT_S = 200
"""How long to wait for a timer that the driver does not count on. Victron's is said to be 180 s."""

_FIXES = {
    "charge": "allow charging from the grid in the inverter's settings, and remove its own schedules",
    "discharge": "remove the inverter's own schedules; on SMA, change inverter.discharge_by or grid_setpoint_positive",
    "target": "on SMA, change inverter.grid_setpoint_positive; else check that no other controller is active",
    "window": "on Kostal, set inverter.use_power_caps = false; else check that no other controller is active",
}


@contextmanager
def _trials_on(config: Config, clock: Clock) -> Iterator["Trials"]:
    """The battery is handed back however this ends."""
    with sole_instance(config.site.state_dir):
        equipment = Equipment(config, clock)
        custody = Custody(equipment, config.site.state_dir)
        previous = {
            number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGTERM, signal.SIGHUP)
        }
        try:
            yield Trials(config, clock, equipment, custody)
        finally:
            try:
                custody.close()
            finally:
                equipment.close()
                for number, handler in previous.items():
                    signal.signal(number, handler)


class Trials:
    def __init__(self, config: Config, clock: Clock, equipment: Equipment, custody: Custody) -> None:
        self._config, self._clock, self._equipment = config, clock, equipment
        self._traits = equipment.inverter.traits
        self._alerts = Alerts(clock)
        self._loop = InnerLoop(
            config.control.model_copy(update={"enabled": True, "tick_s": 1}), equipment, custody, self._alerts, clock
        )

    def charge(self) -> Iterator[Finding]:
        _, rest = self._hold(Policy(0.0, 0.0))
        yield from self._step("charge", -STEP_KW, rest)

    def run(self) -> Iterator[Finding]:
        battery, rules = self._config.battery, self._config.rules
        soc_percent = self._equipment.read().soc_percent
        lowest = max(battery.min_soc_percent, rules.reserve_percent) + _SOC_MARGIN_PERCENT
        highest = min(battery.max_soc_percent, 95) - _SOC_MARGIN_PERCENT
        if soc_percent is None or not lowest <= soc_percent <= highest:
            yield Finding(
                "trials",
                "failed",
                "the battery is too full, too empty or asleep",
                f"try again between {lowest:g} and {highest:g} %",
            )
            return
        yield from self.charge()
        _, rest = self._hold(Policy(0.0, 0.0))
        yield from self._step("discharge", STEP_KW, rest)
        reach_kw = abs(rest.net_load_kw) + STEP_KW
        for name, fix, target_kw in (
            ("import target", "target", _TARGET_KW),
            ("export target", "target", -_TARGET_KW),
            ("window", "window", 0.0),
        ):
            yield self._finding(name, _FIXES[fix], *self._hold(Policy(-reach_kw, reach_kw, target_kw)))
        yield self._revert()

    def _step(self, name: str, power_kw: float, before: Reading) -> Iterator[Finding]:
        lag_s, after = self._hold(Policy(power_kw, power_kw))
        policy = self._loop.decision.policy
        if policy and policy.battery_low_kw != policy.battery_high_kw:
            yield Finding(name, "warning", "not tried, because [rules] forbids it")
            return
        yield self._finding(name, _FIXES[name], lag_s, after)
        moved_kw, grid_moved_kw = after.battery_kw - before.battery_kw, after.grid_kw - before.grid_kw
        if lag_s is not None and abs(moved_kw) > STEP_KW / 2:
            detail = f"the battery moved by {moved_kw:+.2f} kW, and the grid by {grid_moved_kw:+.2f}"
            if abs(moved_kw + grid_moved_kw) < abs(moved_kw) / 2:
                yield Finding(f"{name} sign", "ok", detail)
            else:
                yield Finding(
                    f"{name} sign",
                    "failed",
                    detail,
                    "repeat it at a steady load; if it stays, the meter is inverted or misplaced",
                )

    def _finding(self, name: str, fix: str, lag_s: float | None, reading: Reading) -> Finding:
        if lag_s is None:
            alerts = "".join(f"; {text}" for text in self._alerts.current.values())
            return Finding(
                name,
                "failed",
                f"not reached: battery {reading.battery_kw:.2f} kW, grid {reading.grid_kw:.2f} kW{alerts}",
                fix,
            )
        if lag_s > self._traits.max_dead_time_s + self._traits.release_s:
            return Finding(
                name,
                "warning",
                f"reached only after {lag_s:.0f} s",
                f"unless it was asleep, set inverter.max_dead_time_s = {min(lag_s + 4, 60):.0f}",
            )
        return Finding(name, "ok", f"reached {lag_s:.0f} s after the command")

    def _hold(self, policy: Policy) -> tuple[float | None, Reading]:
        """Until the battery has followed for a while. Returns the lag, or None if it never did."""
        config, clock = self._config, self._clock
        settings, installation = Settings(forced_policy=policy), config.installation()

        def decider(reading: Reading, net_load_kw: float, hold_s: float) -> Decision:
            energy_kwh = None if reading.soc_percent is None else config.battery.energy_kwh(reading.soc_percent)
            decision = decide(installation, settings, None, reading, energy_kwh, net_load_kw, clock.now_s(), hold_s)
            return replace(decision, is_unconstrained=False)

        self._clock.sleep(self._traits.write_interval_s)  # So that the lag is counted from a write.
        start_s, reached_s = clock.monotonic_s(), None
        while clock.monotonic_s() - start_s < _PATIENCE_S + self._traits.release_s:
            reading, permitted = self._loop.tick(decider), self._loop.decision.policy
            if (
                reading
                and permitted
                and abs(reading.battery_kw - permitted.battery_kw(reading.net_load_kw)) < _TOLERANCE_KW
            ):
                reached_s = clock.monotonic_s() if reached_s is None else reached_s
                if clock.monotonic_s() - reached_s >= _STEADY_S:
                    self._clock.sleep(
                        min(reached_s - start_s + 2, self._traits.max_dead_time_s)
                    )  # The meter may be the later one.
                    return reached_s - start_s, self._equipment.read()
            else:
                reached_s = None
            clock.sleep(1)
        return None, self._equipment.read()

    def _revert(self) -> Finding:
        revert_s = self._traits.revert_s
        silence_s = revert_s or _UNDECLARED_REVERT_S
        # A power that self-consumption would not choose.
        power_kw = -STEP_KW if abs(self._equipment.read().net_load_kw + STEP_KW) > 4 * _TOLERANCE_KW else 0.0
        lag_s, held = self._hold(Policy(power_kw, power_kw))
        if lag_s is None or abs(held.grid_kw) < 3 * _TOLERANCE_KW:
            return Finding(
                "revert",
                "warning",
                "not tried, because no command could be told from self-consumption",
                "repeat it at a higher load",
            )
        self._equipment.close()  # Silence, as if hems had died. On some inverters even a read restarts the timer.
        self._clock.sleep(silence_s + self._traits.max_dead_time_s + 5)
        if self._is_self_consumption(self._equipment.read()):
            return Finding("revert", "ok", f"the inverter took over again within {silence_s:g} s")
        detail = f"the inverter had not taken over after {silence_s:g} s of silence"
        if revert_s is None:
            fix = "run hems under the systemd unit, which releases after a crash"
            return Finding("revert", "warning", f"{detail}: if hems dies, its last command stays", fix)
        fix = (
            "stop other programs that poll the inverter, and check inverter.revert_s; "
            "until then rely on the systemd unit"
        )
        return Finding("revert", "failed", detail, fix)

    def _is_self_consumption(self, reading: Reading) -> bool:
        """The grid is at 0, or the battery works towards that. One that only rests has not been taken over."""
        works = reading.battery_kw * reading.grid_kw > 0 and abs(reading.battery_kw) > STEP_KW + 2 * _TOLERANCE_KW
        return works or abs(reading.grid_kw) < 2 * _TOLERANCE_KW


def run_trials(config: Config, clock: Clock) -> Iterator[Finding]:
    try:
        charge = None
        with _trials_on(config, clock) as trials:
            for finding in trials.run():
                charge = finding if finding.name == "charge" else charge
                yield finding
        if charge and isinstance(config.inverter, SmaConfig) and config.rules.allow_grid_charging:
            yield _other_way_of_charging(config, config.inverter, clock, charge)
    except DeviceError as error:
        yield Finding("trials", "failed", str(error), "check the connection, and run `hems release`")


def _other_way_of_charging(config: Config, sma: SmaConfig, clock: Clock, configured: Finding) -> Finding:
    way = "setpoint" if sma.charge_by == "mode" else "mode"
    with _trials_on(config.model_copy(update={"inverter": sma.model_copy(update={"charge_by": way})}), clock) as trials:
        other = next(trials.charge())
    name = f"charge by {way}"
    if configured.verdict == "ok":
        return Finding(name, "ok", f"not needed; {other.detail}")
    if other.verdict == "failed":
        return replace(other, name=name)
    return Finding(name, "warning", other.detail, f'set inverter.charge_by = "{way}"')
