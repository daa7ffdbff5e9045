"""Turning readings into an estimate of the battery."""

from dataclasses import replace

from hems.model.estimate import EFFORTS, RESTING_BELOW_KW, Estimate, Evidence
from hems.model.installation import Installation
from hems.model.time import HOUR_S
from hems.plant.balance import CHARGED_KWH, DISCHARGED_KWH, add_effort, estimate_from, with_stretch
from hems.plant.jumps import JumpWatch
from hems.plant.limits import LimitWatch

_STRETCH_SHARE, _STRETCH_S = 0.2, 4 * HOUR_S
"""A stretch ends after this much energy or time. Ending it by the state of charge would select its rounding errors."""
_ASLEEP_WITHIN_PERCENT = 1.0


class Learner:
    def __init__(self, configured: Installation, evidence: Evidence | None = None) -> None:
        self._configured = configured
        self._evidence = replace(
            _still_true(evidence or Evidence(), configured), configured_kwh=configured.capacity_kwh
        )
        self._watch = LimitWatch(configured.battery, self._evidence.limits)
        self._estimate = estimate_from(configured, self._evidence)
        self._min_percent = 100 * configured.battery.min_energy_kwh / configured.capacity_kwh
        self._efforts, self._stretch_s = [0.0] * EFFORTS, 0.0
        self._first_percent = self._last_percent = 0.0
        self._jumps, self._has_begun = JumpWatch(), False

    @property
    def estimate(self) -> Estimate:
        """The same object until something is learned."""
        if self._estimate.limits is not self._watch.limits:
            self._estimate = replace(self._estimate, limits=self._watch.limits)
        return self._estimate

    @property
    def evidence(self) -> Evidence:
        if self._evidence.limits is not self._watch.limits:
            self._evidence = replace(self._evidence, limits=self._watch.limits)
        return self._evidence

    @property
    def refuses_charge(self) -> bool:
        """It keeps taking nothing of what it is offered."""
        return self._watch.refuses_charge

    def interrupt(self) -> None:
        """What happens until the next reading is not to be learned from."""
        self._end_stretch()
        self._watch.interrupt()
        self._has_begun = False

    def add(
        self,
        seconds: float,
        soc_percent: float,
        battery_kw: float,
        asked_kw: float,
        reported_kw: tuple[float | None, float | None] = (None, None),
    ) -> None:
        """For `seconds`, which is 0 after a gap, the battery ran at `battery_kw` and arrived at `soc_percent`.

        `reported_kw` holds the limits for charge and discharge that the device gives.
        """
        if not seconds:
            self.interrupt()
        self._watch.add(seconds, soc_percent, battery_kw, asked_kw, reported_kw)
        hours, floor_percent = seconds / HOUR_S, max(self._min_percent, self._watch.limits.floor_percent or 0.0)
        # An empty battery may sleep, or be fed from the grid, so its rest says nothing about idle loss.
        is_asleep = abs(battery_kw) < RESTING_BELOW_KW and soc_percent < floor_percent + _ASLEEP_WITHIN_PERCENT
        if not self._has_begun:
            self._jumps.start_at(soc_percent)
        has_jumped = self._jumps.has_jumped(soc_percent, battery_kw, hours, self._configured.capacity_kwh)
        if not self._has_begun or is_asleep or has_jumped:
            self._end_stretch()
            self._first_percent = self._last_percent = soc_percent
            self._has_begun = True
            return
        add_effort(self._efforts, battery_kw, hours)
        self._stretch_s, self._last_percent = self._stretch_s + seconds, soc_percent
        if self._moved_share() >= _STRETCH_SHARE or self._stretch_s >= _STRETCH_S:
            self._end_stretch()

    def _moved_share(self) -> float:
        return (self._efforts[CHARGED_KWH] + self._efforts[DISCHARGED_KWH]) / self._estimate.capacity_kwh

    def _end_stretch(self) -> None:
        if not self._stretch_s:
            return
        if self._moved_share() >= _STRETCH_SHARE / 4 or self._stretch_s >= _STRETCH_S / 4:
            soc_change = (self._last_percent - self._first_percent) / 100
            self._evidence = with_stretch(self.evidence, self._efforts, soc_change, self._estimate.capacity_kwh)
            self._estimate = estimate_from(self._configured, self._evidence)
        self._efforts, self._stretch_s, self._first_percent = [0.0] * EFFORTS, 0.0, self._last_percent


def _still_true(evidence: Evidence, configured: Installation) -> Evidence:
    """A config that moves towards the estimate was corrected. One that moves away describes another battery."""
    before_kwh, now_kwh = evidence.configured_kwh, configured.capacity_kwh
    if before_kwh is None or before_kwh == now_kwh:
        return evidence
    learned_kwh = estimate_from(configured, evidence).capacity_kwh
    return evidence if abs(now_kwh - learned_kwh) <= max(abs(before_kwh - learned_kwh), 0.1 * now_kwh) else Evidence()
