"""The flexible loads' needs in a replay: which are known, and what remains of them."""

from dataclasses import replace

import numpy as np

from hems.model.loads import Need
from hems.model.time import DAY_S, HOUR_S
from hems.sim.backtest.run import Delivered, Run

_DIGITS = 9


class Needs:
    """A session is known only from plug-in, except to `mpc-ideal`. A daily need is known a day before it opens."""

    def __init__(self, run: Run, delivered: Delivered) -> None:
        home = run.home
        self._needs = [*home.sessions, *home.daily_needs]
        # A baseline gains nothing from notice, and needs it for a session that begins inside an interval.
        notice_s = [0 if run.forecasts else DAY_S] * len(home.sessions) + [DAY_S] * len(home.daily_needs)
        self._known_s = np.array([need.from_s for need in self._needs]) - notice_s
        self._by_s = np.array([need.by_s for need in self._needs])
        self._delivered_kwh = dict(delivered)

    @property
    def delivered(self) -> Delivered:
        return tuple(sorted(self._delivered_kwh.items()))

    def remaining(self, now_s: float) -> list[Need]:
        return [need for i in self._known(now_s) if (need := self._remaining(i)).energy_kwh > 0]

    def deliver(self, energies_kwh: dict[str, float], start_s: float, end_s: float) -> float:
        """Counts what each load took in a stretch of time. Returns what is lacking at the deadlines in it."""
        unmet_kwh, left_kwh = 0.0, dict(energies_kwh)
        for i in sorted(self._known(start_s), key=lambda i: self._by_s[i]):
            need = self._remaining(i)
            if need.from_s < end_s:
                most_kwh = min(need.energy_kwh, need.load.max_kw * need.open_s(start_s, end_s) / HOUR_S)
                taken_kwh = min(left_kwh.get(need.load.name, 0.0), most_kwh)
                left_kwh[need.load.name] = left_kwh.get(need.load.name, 0.0) - taken_kwh
                self._delivered_kwh[i] = round(self._delivered_kwh.get(i, 0.0) + taken_kwh, _DIGITS)
            if need.by_s <= end_s:
                unmet_kwh += self._remaining(i).energy_kwh
                del self._delivered_kwh[i]
        return unmet_kwh

    def _known(self, now_s: float) -> list[int]:
        if not self._needs:
            return []
        places: list[int] = np.flatnonzero((self._known_s <= now_s) & (now_s < self._by_s)).tolist()
        return places

    def _remaining(self, i: int) -> Need:
        need = self._needs[i]
        return replace(need, energy_kwh=max(round(need.energy_kwh - self._delivered_kwh.get(i, 0.0), _DIGITS - 2), 0.0))
