"""Reporting a battery that does not do what it was told, or does not come back after a release."""

import math

from hems.control.watch import Effect, EffectWatch
from hems.daemon.alerts import Alerts
from hems.model.estimate import Limits
from hems.model.reading import Reading

_WATCH_RELEASE_S = 300


class EffectCheck:
    def __init__(self, alerts: Alerts, release_s: float) -> None:
        """`release_s` is how long the inverter takes to act on a release."""
        self._alerts, self._release_s = alerts, release_s
        self._watch = EffectWatch(release_s)
        self._released_s = -math.inf

    def note_release(self, now_s: float) -> None:
        self._released_s = now_s
        self._watch.reset()

    def forget(self) -> None:
        self._released_s = -math.inf
        self._watch.reset()

    def is_contrary(
        self, reading: Reading, told_kw: tuple[float, float] | None, now_s: float, known: Limits, keeps_problem: bool
    ) -> bool:
        """True when the battery is found beyond the range that it was told, which is None after a release."""
        effect, range_kw = Effect.AS_TOLD, told_kw or self._own_range_kw(reading, now_s)
        if range_kw:
            effect = self._watch.judge(reading, *range_kw, now_s, known)
        else:
            self._watch.reset()
        if range_kw is None or effect is Effect.AS_TOLD:
            if not keeps_problem:
                self._alerts.set("effect", None)
            return False
        if "effect" in self._alerts.current and not (told_kw and effect is Effect.CONTRARY):
            return False
        what = "commands are accepted but have no effect" if told_kw else "the release had no effect"
        self._alerts.set(
            "effect",
            f"{what}: the battery runs at {reading.battery_kw:.1f} kW, "
            f"not between {range_kw[0]:.1f} and {range_kw[1]:.1f}; run `hems doctor`",
        )
        return effect is Effect.CONTRARY

    def _own_range_kw(self, reading: Reading, now_s: float) -> tuple[float, float] | None:
        """What self-consumption can ask for. Later on, the inverter's own schedules are not our business."""
        if now_s - self._released_s < _WATCH_RELEASE_S + self._release_s and not reading.calibrating:
            return min(reading.net_load_kw, 0.0), max(reading.net_load_kw, 0.0)
        return None
