"""One tick: read everything, decide, write once. Whatever is in doubt ends in a release."""

import math
from collections.abc import Callable

import structlog

from hems.config.daemon import ControlConfig
from hems.control.authority import (
    Action,
    Authority,
    Facts,
    State,
    advance,
    after_command,
    after_disobedience,
    after_release,
)
from hems.control.decision import Decision
from hems.control.tracker import Tracker
from hems.control.watch import MeterWatch
from hems.daemon.alerts import Alerts
from hems.daemon.loop.curtailer import Curtailer
from hems.daemon.loop.effect import EffectCheck
from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.model.estimate import Limits
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.time import Clock

log = structlog.get_logger()

Decider = Callable[[Reading, float, float], Decision]
"""Takes the reading, the net load, and how long the decision may be held."""


class InnerLoop:
    def __init__(
        self,
        config: ControlConfig,
        equipment: Equipment,
        custody: Custody,
        alerts: Alerts,
        clock: Clock,
        export_limit_kw: float = math.inf,
    ) -> None:
        self.reading: Reading | None = None
        """None once it is stale."""
        # Whatever an earlier controller left behind is cleared first.
        self.authority = Authority(owes_release=config.enabled or custody.is_held)
        self.decision = self.authority.shown(None)
        """The one in force, or why none is."""
        self.curtailer = Curtailer(equipment.inverter, custody.cap_output, export_limit_kw, alerts)
        self._config = config
        self._equipment = equipment
        self._custody = custody
        self._alerts = alerts
        self._clock = clock
        traits = equipment.inverter.traits
        self._hold_s = max(config.tick_s, traits.write_interval_s + traits.max_dead_time_s if config.enabled else 0)
        self._tracker = Tracker(traits, equipment.inverter.holds)
        self._meter_watch = MeterWatch(config.stale_after_s)
        self._effect = EffectCheck(alerts, traits.release_s)
        self._read_s = -math.inf

    @property
    def is_commanding(self) -> bool:
        """The inverter may be following a command or a cap of ours."""
        return self._custody.is_held or self.curtailer.cap_kw is not None

    def tick(self, decide: Decider, known_limits: Limits | None = None) -> Reading | None:
        """Returns the reading if it is fresh, and the home is on the grid."""
        if self.authority.is_silent(self._clock.monotonic_s()):
            self.reading = None
            return None
        reading = self._tick_battery(decide, known_limits or Limits())
        curtails = self._config.enabled and self.decision.curtails
        self.curtailer.tick(reading if curtails else None, self._clock.monotonic_s())
        return reading

    def _tick_battery(self, decide: Decider, known_limits: Limits) -> Reading | None:
        reading = self._read()
        now_s = self._clock.monotonic_s()
        if reading and reading.backup:
            self._act(None, now_s, is_power_cut=True)
            self._effect.forget()
            return None
        if reading:
            net_load_kw = self._tracker.net_load_kw(reading, now_s)
            self._act(decide(reading, net_load_kw, self._hold_s), now_s)
            is_paused = self.authority.state is State.DISOBEYED
            told_kw = self._told_kw(net_load_kw)
            if self._effect.is_contrary(reading, told_kw, now_s, known_limits, keeps_problem=is_paused):
                self.authority = after_disobedience(self.authority, now_s)
        elif self.reading is None:
            self._act(None, now_s)
        return reading

    def sees_power_cut(self) -> bool:
        """A look between two ticks that lie far apart, while a command could leave the house dark."""
        if self.authority.is_silent(self._clock.monotonic_s()):
            return False
        try:
            return self.is_commanding and self._equipment.read().backup
        except DeviceError:
            return False

    def _read(self) -> Reading | None:
        try:
            reading = self._equipment.read()
            if reading.backup:
                self._meter_watch = MeterWatch(self._config.stale_after_s)
            elif self._meter_watch.is_frozen(reading, self._clock.monotonic_s(), self._tracker.closes_loop):
                self.reading = None
                raise DeviceError(f"the meter is frozen at {reading.grid_kw:.3f} kW")
        except DeviceError as error:
            if self.reading is None or self._clock.monotonic_s() - self._read_s > self._config.stale_after_s:
                self.reading = None
                self._alerts.set("readings", f"no readings: {error}")
            self._tracker.resend()  # The inverter may have restarted.
            return None
        self.reading, self._read_s = reading, self._clock.monotonic_s()
        is_blind = reading.soc_percent is None and not (reading.asleep or reading.backup)
        self._alerts.set("grid", "there is a power cut" if reading.backup else None)
        self._alerts.set("readings", "the inverter reports no state of charge" if is_blind else None)
        return reading

    def _act(self, wanted: Decision | None, now_s: float, is_power_cut: bool = False) -> None:
        policy = wanted.policy if wanted else None
        is_plain = bool(wanted and policy and wanted.is_unconstrained and not self._equipment.inverter.holds(policy))
        facts = Facts(
            now_s,
            wanted,
            is_held=self._custody.is_held,
            is_enabled=self._config.enabled,
            is_power_cut=is_power_cut,
            can_stand_aside=is_plain,
            patience_s=self._config.stale_after_s,
        )
        self.authority, action = advance(self.authority, facts)
        if action is Action.COMMAND and policy:
            self._command(policy, now_s)
        elif action is Action.RELEASE:
            self._release(now_s)
        elif self.authority.state is not State.REFUSED and not (self._custody.is_held or self.authority.owes_release):
            self._alerts.set("commands", None)
        self._show(self.authority.shown(wanted))

    def _show(self, decision: Decision) -> None:
        if self._config.enabled and decision.reason != self.decision.reason:
            if decision.policy:
                log.info("controlling the battery")
            else:
                log.info("not controlling the battery", because=decision.reason)
        self.decision = decision

    def _command(self, policy: Policy, now_s: float) -> None:
        if not (command := self._tracker.due(policy, now_s)):
            return
        try:
            self._custody.command(command)
        except DeviceError as error:
            self._tracker.forget(now_s)
            if self.authority.state is State.REFUSED:  # A single miss is no problem.
                self._alerts.set("commands", f"a command failed: {error}")
            self.authority = after_command(self.authority, False, now_s)
        else:
            self._tracker.note_sent(command, now_s)
            self._alerts.set("commands", None)
            self.authority = after_command(self.authority, True, now_s)

    def _release(self, now_s: float) -> None:
        self._tracker.forget(-math.inf if self.authority.owes_release else now_s)
        try:
            self._custody.release()
        except DeviceError as error:
            if self._custody.is_held or self.reading:
                self._alerts.set("commands", f"the battery could not be handed back: {error}")
            revert_s = self._equipment.inverter.traits.revert_s if self._custody.is_held and self.reading else None
            self.authority = after_release(self.authority, False, now_s, revert_s)
        else:
            self._effect.note_release(now_s)
            if self.authority.state is not State.REFUSED:
                self._alerts.set("commands", None)
            self.authority = after_release(self.authority, True, now_s)

    def _told_kw(self, net_load_kw: float) -> tuple[float, float] | None:
        """The range of battery power that the command in force allows."""
        policy = self.decision.policy if self._custody.is_held else None
        if policy is None:
            return None
        if policy.grid_target_kw or self._tracker.closes_loop:
            return policy.battery_kw(net_load_kw), policy.battery_kw(net_load_kw)
        return policy.battery_low_kw, policy.battery_high_kw
