"""One tick: read everything, decide, write once. Whatever is in doubt ends in a release."""

import math
from collections.abc import Callable

import structlog

from hems.config.daemon import ControlConfig
from hems.control.decision import Decision
from hems.control.tracker import Tracker
from hems.control.watch import Effect, EffectWatch, MeterWatch
from hems.daemon.problems import Problems
from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.time import Clock

_STAND_ASIDE_AFTER_S = 120
_RETRY_RELEASE_S = 5
_WATCH_RELEASE_S = 300
_DISOBEDIENCE_PAUSE_S = 600
_HANDOVER_BURST, _HANDOVER_EVERY_S = 10, 300
"""Taking and leaving control writes settings that may be in flash, so a flapping fault must not repeat it quickly."""

log = structlog.get_logger()

Decider = Callable[[Reading, float, float], Decision]
"""Takes the reading, the net load, and how long the decision may be held."""


class InnerLoop:
    def __init__(
        self, config: ControlConfig, equipment: Equipment, custody: Custody, problems: Problems, clock: Clock
    ) -> None:
        self.reading: Reading | None = None
        """None once it is stale."""
        self.decision = Decision(None, "hems is starting")
        self._config = config
        self._equipment = equipment
        self._custody = custody
        self._problems = problems
        self._clock = clock
        self._traits = traits = equipment.inverter.traits
        self._hold_s = max(config.tick_s, traits.write_interval_s + traits.max_dead_time_s)
        self._tracker = Tracker(traits, equipment.inverter.holds)
        self._meter_watch = MeterWatch(config.stale_after_s)
        self._effect_watch = EffectWatch(traits.release_s)
        self._read_s = self._constrained_s = self._released_s = self._tried_release_s = self._paused_until_s = -math.inf
        self._failing_since_s, self._retake_at_s = math.inf, -math.inf
        # Whatever an earlier controller left behind is cleared first.
        self._must_release = config.enabled or custody.is_held

    def tick(self, decide: Decider) -> Reading | None:
        """Returns the reading if it is fresh."""
        reading = self._read()
        now_s = self._clock.monotonic_s()
        if reading is None:
            if self.reading is None:
                self._decided(Decision(None, "there are no fresh readings"))
                self._release(now_s)
            return None
        net_load_kw = self._tracker.net_load_kw(reading, now_s)
        if now_s < self._paused_until_s:
            self._decided(Decision(None, "the battery did not follow its commands"))
        elif now_s < self._retake_at_s:
            self._decided(Decision(None, "control has changed hands too often, and pauses for a few minutes"))
        else:
            self._decided(decide(reading, net_load_kw, self._hold_s if self._config.enabled else self._config.tick_s))
        if self._config.enabled and not self._must_release and (policy := self._policy_to_hold(now_s)):
            self._command(policy, now_s)
        else:
            self._release(now_s)
        self._check_effect(reading, net_load_kw, now_s)
        return reading

    def _read(self) -> Reading | None:
        try:
            reading = self._equipment.read()
            if self._meter_watch.is_frozen(reading, self._clock.monotonic_s(), self._tracker.closes_loop):
                self.reading = None
                raise DeviceError(f"the meter is frozen at {reading.grid_kw:.3f} kW")
        except DeviceError as error:
            if self.reading is None or self._clock.monotonic_s() - self._read_s > self._config.stale_after_s:
                self.reading = None
                self._problems.set("readings", f"no readings: {error}")
            self._tracker.resend()  # The inverter may have restarted.
            return None
        self.reading, self._read_s = reading, self._clock.monotonic_s()
        is_blind = reading.soc_percent is None and not reading.asleep
        self._problems.set("readings", "the inverter reports no state of charge" if is_blind else None)
        return reading

    def _decided(self, decision: Decision) -> None:
        if self._config.enabled and decision.reason != self.decision.reason:
            if decision.policy:
                log.info("controlling the battery")
            else:
                log.info("the inverter has the battery", because=decision.reason)
        self.decision = decision

    def _policy_to_hold(self, now_s: float) -> Policy | None:
        """An inverter does plain self-consumption better than a loop from outside can."""
        policy = self.decision.policy
        if not (policy and self.decision.is_unconstrained and not self._equipment.inverter.holds(policy)):
            self._constrained_s = now_s
        elif not self._custody.is_held or now_s - self._constrained_s > _STAND_ASIDE_AFTER_S:
            return None
        return policy

    def _command(self, policy: Policy, now_s: float) -> None:
        if now_s - self._failing_since_s > self._config.stale_after_s:
            # Half a command may be in force, and our reading can keep the inverter's own timer from ending it.
            self._failing_since_s = now_s
            self._release(now_s)
        elif command := self._tracker.due(policy, now_s):
            try:
                self._custody.command(command)
            except DeviceError as error:
                self._tracker.forget(now_s)
                if self._failing_since_s < now_s:
                    self._problems.set("commands", f"a command failed: {error}")
                self._failing_since_s = min(self._failing_since_s, now_s)
            else:
                self._tracker.note_sent(command, now_s)
                self._failing_since_s = math.inf
                self._problems.set("commands", None)

    def _release(self, now_s: float) -> None:
        if not (self._custody.is_held or self._must_release) or now_s - self._tried_release_s < _RETRY_RELEASE_S:
            return
        self._tracker.forget(-math.inf if self._must_release else now_s)
        try:
            self._custody.release()
        except DeviceError as error:
            self._tried_release_s = now_s
            if self._custody.is_held or self.reading:
                self._problems.set("commands", f"the battery could not be handed back: {error}")
        else:
            self._must_release, self._released_s, self._failing_since_s = False, now_s, math.inf
            self._effect_watch.reset()
            self._problems.set("commands", None)
            if not self.decision.is_unconstrained:
                earliest_s = now_s - _HANDOVER_BURST * _HANDOVER_EVERY_S
                self._retake_at_s = max(self._retake_at_s, earliest_s) + _HANDOVER_EVERY_S

    def _check_effect(self, reading: Reading, net_load_kw: float, now_s: float) -> None:
        policy = self.decision.policy if self._custody.is_held else None
        if policy and (policy.grid_target_kw or self._tracker.closes_loop):
            low_kw = high_kw = policy.battery_kw(net_load_kw)
        elif policy:
            low_kw, high_kw = policy.battery_low_kw, policy.battery_high_kw
        elif now_s - self._released_s < _WATCH_RELEASE_S + self._traits.release_s and not reading.calibrating:
            low_kw, high_kw = min(reading.net_load_kw, 0.0), max(reading.net_load_kw, 0.0)
        else:
            self._effect_watch.reset()
            if now_s >= self._paused_until_s:
                self._problems.set("effect", None)
            return
        effect = self._effect_watch.judge(reading, low_kw, high_kw, now_s)
        if effect is Effect.AS_TOLD:
            if now_s >= self._paused_until_s:
                self._problems.set("effect", None)
        elif "effect" not in self._problems.current or (policy and effect is Effect.CONTRARY):
            what = "commands are accepted but have no effect" if policy else "the release had no effect"
            self._problems.set(
                "effect",
                f"{what}: the battery runs at {reading.battery_kw:.1f} kW, "
                f"not between {low_kw:.1f} and {high_kw:.1f}; run `hems doctor`",
            )
            if effect is Effect.CONTRARY:
                self._paused_until_s, self._must_release = now_s + _DISOBEDIENCE_PAUSE_S, True
