"""Noticing where the battery does less than it is asked, and forgetting that as soon as it does more."""

from dataclasses import replace

from hems.model.battery import Battery
from hems.model.estimate import RESTING_BELOW_KW, TAPER_FROM_PERCENT, Limits, taper_step
from hems.model.time import DAY_S

_STEADY_S, _TAPER_S = 180, 60
_FULL_STOP_S = 45
"""A plan reaches the last few percent only in the last minutes of a step, so a stop up there must count sooner."""
_SHORT_KW, _SHORT_SHARE = 0.15, 0.15
_CLEAR_ASK_KW = 0.3
"""An inverter may not wake for less, so ignoring less proves nothing, except in the last few percent."""
_NEARLY_FULL_PERCENT, _LOWEST_TOP_PERCENT = 95, 70
_NEARLY_EMPTY_PERCENT, _HIGHEST_FLOOR_PERCENT = 10, 50
_PAST_PERCENT, _PAST_SHARE = 0.9, 1.05
_FORGET_POWER_S = 3 * DAY_S


class _Way:
    """Charging or discharging. Powers are positive in that direction."""

    def __init__(self) -> None:
        self.short_s = self.steady_s = self.stopped_s = self.unseen_s = 0.0
        self._first_kw = 0.0

    def add(self, seconds: float, got_kw: float, asked_kw: float, clear_kw: float, reported_kw: float | None) -> None:
        is_stopped = abs(got_kw) < RESTING_BELOW_KW and (
            (asked_kw >= clear_kw and got_kw < asked_kw / 2)
            or (reported_kw is not None and reported_kw < RESTING_BELOW_KW)
        )
        is_short = got_kw >= RESTING_BELOW_KW and asked_kw - got_kw > max(_SHORT_KW, _SHORT_SHARE * asked_kw)
        if not is_short or abs(got_kw - self._first_kw) > _SHORT_SHARE * got_kw:
            self._first_kw, self.steady_s = got_kw, 0.0
        self.stopped_s = self.stopped_s + seconds if is_stopped else 0.0
        self.short_s = self.short_s + seconds if is_short else 0.0
        self.steady_s += seconds * is_short
        self.unseen_s += seconds

    def limit_kw(self, known_kw: float | None, got_kw: float, is_midway: bool) -> float | None:
        if is_midway and self.steady_s >= _STEADY_S:
            self.unseen_s = 0.0
            return got_kw
        return None if self.unseen_s > _FORGET_POWER_S else self.unless_exceeded(known_kw, got_kw)

    def unless_exceeded(self, known_kw: float | None, got_kw: float) -> float | None:
        """While it still falls short, the limit has only moved, and is about to be measured again."""
        return None if known_kw is not None and not self.short_s and got_kw > _PAST_SHARE * known_kw else known_kw


class LimitWatch:
    def __init__(self, configured: Battery, limits: Limits) -> None:
        self.limits = limits
        self._configured = configured
        self._charge, self._discharge = _Way(), _Way()
        self.refuses_charge = False

    def interrupt(self) -> None:
        self.refuses_charge = False
        for way in (self._charge, self._discharge):
            way.short_s = way.steady_s = way.stopped_s = 0.0

    def add(
        self,
        seconds: float,
        soc_percent: float,
        battery_kw: float,
        asked_kw: float,
        reported_kw: tuple[float | None, float | None],
    ) -> None:
        old, charge, discharge = self.limits, self._charge, self._discharge
        rated_kw = self._configured.max_charge_kw, self._configured.max_discharge_kw
        says_charge_kw, says_discharge_kw = (
            None if said is None or said * _PAST_SHARE > rated else said
            for said, rated in zip(reported_kw, rated_kw, strict=True)
        )
        is_nearly_full = soc_percent >= _NEARLY_FULL_PERCENT
        clear_kw = RESTING_BELOW_KW if is_nearly_full else _CLEAR_ASK_KW
        charge.add(seconds, -battery_kw, min(-asked_kw, rated_kw[0]), clear_kw, says_charge_kw)
        discharge.add(seconds, battery_kw, min(asked_kw, rated_kw[1]), _CLEAR_ASK_KW, says_discharge_kw)
        self.refuses_charge = charge.stopped_s >= (_FULL_STOP_S if is_nearly_full else _STEADY_S)

        floor_percent, top_percent = self._floor_percent(soc_percent, battery_kw), self._top_percent(soc_percent)
        has_room = soc_percent < min(TAPER_FROM_PERCENT, top_percent or 100)
        has_energy = soc_percent > (floor_percent or 0) + _NEARLY_EMPTY_PERCENT
        values = (
            floor_percent,
            top_percent,
            charge.limit_kw(old.charge_kw, -battery_kw, has_room),
            discharge.limit_kw(old.discharge_kw, battery_kw, has_energy),
            says_charge_kw if has_room or says_charge_kw is None else old.reported_charge_kw,
            says_discharge_kw if has_energy or says_discharge_kw is None else old.reported_discharge_kw,
        )
        if values != (
            old.floor_percent,
            old.top_percent,
            old.charge_kw,
            old.discharge_kw,
            old.reported_charge_kw,
            old.reported_discharge_kw,
        ):
            self.limits = Limits(*values, old.taper_kw)
        if battery_kw <= -RESTING_BELOW_KW and seconds <= _TAPER_S and (step := taper_step(soc_percent)) is not None:
            self._note_taper(step, -battery_kw, says_charge_kw)

    def _floor_percent(self, soc_percent: float, battery_kw: float) -> float | None:
        """Idle loss takes a stopped battery lower still, so only a discharge disproves a floor."""
        known = self.limits.floor_percent
        if self._discharge.stopped_s >= _STEADY_S and soc_percent <= _HIGHEST_FLOOR_PERCENT:
            return max(known or 0.0, soc_percent)
        if known is not None and battery_kw >= RESTING_BELOW_KW and soc_percent < known - _PAST_PERCENT:
            return None
        return known

    def _top_percent(self, soc_percent: float) -> float | None:
        known = self.limits.top_percent
        if self.refuses_charge and soc_percent >= _LOWEST_TOP_PERCENT:
            return max(known or 0.0, soc_percent)
        return None if known is not None and soc_percent > known + _PAST_PERCENT else known

    def _note_taper(self, step: int, got_kw: float, reported_kw: float | None) -> None:
        limits = self.limits
        limit_kw = got_kw if self._charge.short_s >= _TAPER_S else reported_kw
        if limit_kw is None:
            limit_kw = self._charge.unless_exceeded(limits.taper_kw[step], got_kw)
        elif limits.max_charge_kw is not None and limit_kw > (1 - _SHORT_SHARE) * limits.max_charge_kw:
            return  # That is the cold, which says nothing about a warm day.
        if limit_kw != limits.taper_kw[step]:
            self.limits = replace(limits, taper_kw=(*limits.taper_kw[:step], limit_kw, *limits.taper_kw[step + 1 :]))
