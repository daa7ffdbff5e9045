"""The way in for the daemon and the backtest: terms for each plan, and for each tick."""

from collections.abc import Sequence

from hems.model.history import History
from hems.model.installation import Installation
from hems.model.loads import Need
from hems.model.peak import Guard, PeakMeter, PeakTariff, Shaving
from hems.model.policy import clip
from hems.model.prices import Prices
from hems.peak.choice import guard_for
from hems.peak.deadlines import least_power_kw
from hems.peak.law import allowed_kw, floor_kwh, tightened
from hems.peak.meter import meter_at, paid_kw


class Shaver:
    """Planning replaces the guard whole, so another thread may ask for `shaving`."""

    def __init__(self, tariff: PeakTariff) -> None:
        self.tariff = tariff
        self._guard = Guard(0.0, 0.0, 0.0, 0.0)

    def for_planning(
        self,
        meter: PeakMeter,
        record: History,
        steps: Prices,
        installation: Installation,
        energy_kwh: float,
        needs: Sequence[Need],
    ) -> Installation:
        """With the level as its import limit, and as much of the kept energy as is there added to its reserve."""
        now_s = float(steps.start_s[0])
        self._guard = guard_for(
            self._guard, self.tariff, paid_kw(meter, self.tariff, now_s), record, steps, installation
        )
        shaving = self.shaving(meter, installation, energy_kwh, needs, now_s, self.tariff.window_s)
        return tightened(
            installation, shaving.level_kw, clip(energy_kwh - floor_kwh(installation), 0, shaving.kept_kwh)
        )

    def shaving(
        self,
        meter: PeakMeter,
        installation: Installation,
        energy_kwh: float | None,
        needs: Sequence[Need],
        now_s: float,
        hold_s: float,
    ) -> Shaving:
        guard, battery, meter = self._guard, installation.battery, meter_at(meter, self.tariff, now_s)
        paid = paid_kw(meter, self.tariff, now_s)
        # Yesterday's level may be last month's.
        level_kw = max(paid, guard.level_kw if now_s < guard.until_s else 0.0)
        stored_kwh = max((energy_kwh or 0.0) - floor_kwh(installation), 0.0) * battery.discharge_efficiency
        if from_grid_kw := least_power_kw(needs, now_s, stored_kwh, battery.max_discharge_kw):
            level_kw = max(level_kw, guard.usual_kw + from_grid_kw)
        allowed, wanted_kw = allowed_kw(meter, level_kw, now_s, hold_s), guard.usual_kw + least_power_kw(needs, now_s)
        loads_limit_kw = min(level_kw, allowed) + max(wanted_kw - level_kw, 0.0)
        return Shaving(paid, level_kw, allowed, loads_limit_kw, guard.kept_kwh)
