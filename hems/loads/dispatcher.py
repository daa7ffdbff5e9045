"""A setpoint for each load at each tick. It needs neither prices, a plan nor readings to keep a deadline."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from hems.config.schema import Config
from hems.control.loads import load_powers_kw
from hems.loads.served import NEGLIGIBLE_KWH, ServedLoad
from hems.loads.switching import Switch, switched
from hems.model.installation import Installation
from hems.model.load_status import Delivery, LoadStatus
from hems.model.loads import Need
from hems.model.peak import Shaving
from hems.model.plan import Plan
from hems.model.reading import Reading
from hems.model.settings import Settings
from hems.model.time import HOUR_S, Clock
from hems.peak.law import loads_terms

_EARLY_S = 300
"""Needs are planned to be met this much before their deadline, since a load takes time to follow."""
_VALID_S = 180
_STEADY_S = 30
"""A setpoint is held this long, unless a limit or a command cuts it short."""
_ROUNDING_KW = 0.005
"""Setpoints are rounded down to 0.1 kW, but not for a solver's last digits."""
_SMOOTHING_S = 30
_REPLAN_ASTRAY_S = 600


class Scene(NamedTuple):
    settings: Settings
    installation: Installation
    plan: Plan | None
    reading: Reading | None
    energy_kwh: float | None
    is_heard: bool
    """Setpoints reach the broker."""
    shaving: Shaving | None = None


class Dispatcher:
    def __init__(self, config: Config, deliveries: Mapping[str, Delivery], clock: Clock) -> None:
        self.statuses: tuple[LoadStatus, ...] = ()
        self.needs: tuple[Need, ...] = ()
        """What remains to be planned."""
        self.alerts: dict[str, str | None] = {}
        self.taken_kw = 0.0
        """What the loads really take, as far as that is known."""
        self._loads = {
            one.name: ServedLoad(one, config.site.zone, deliveries.get(one.name, Delivery())) for one in config.loads
        }
        self._clock, self._observes = clock, not config.control.enabled
        self._hold_s = max(_STEADY_S, config.control.tick_s)
        self._ticked_s = self._set_s = clock.monotonic_s()
        self._replanned_s = -math.inf
        self._home_kw: float | None = None
        self._set_for: object = None

    @property
    def deliveries(self) -> dict[str, Delivery]:
        return {name: served.delivery for name, served in self._loads.items()}

    def measure(self, name: str, power_kw: float) -> None:
        """On any thread."""
        self._loads[name].measure(power_kw, self._clock.monotonic_s())

    def tick(self, scene: Scene) -> bool:
        """Returns whether a new plan is called for."""
        if not self._loads:
            return False
        now_s, at_s = self._clock.now_s(), self._clock.monotonic_s()
        seconds, self._ticked_s = min(at_s - self._ticked_s, _VALID_S), at_s
        self._count(scene, seconds, now_s, at_s)
        is_over_limit = self._follow_home(scene, seconds)
        cause = (
            scene.settings,
            scene.installation.rules,
            scene.plan is None,
            bool(scene.reading and scene.reading.backup),
        )
        if is_over_limit or cause != self._set_for or at_s - self._set_s >= _STEADY_S:
            self._set_powers(scene, now_s, at_s - self._set_s)
            self._set_s, self._set_for = at_s, cause
        is_any_astray = self._report(scene, now_s, at_s)
        if is_any_astray and at_s - self._replanned_s >= _REPLAN_ASTRAY_S:
            self._replanned_s = at_s
            return True
        return False

    def _count(self, scene: Scene, seconds: float, now_s: float, at_s: float) -> None:
        self.taken_kw, orders = 0.0, {order.load: order for order in scene.settings.orders}
        for name, served in self._loads.items():
            real_kw = served.measured_kw(at_s)
            if real_kw is None:
                real_kw = (served.setpoint_kw or 0.0) if scene.is_heard else 0.0
            self.taken_kw += real_kw
            counted_kw = served.switch.power_kw if self._observes else real_kw
            served.count(counted_kw * seconds / HOUR_S, orders.get(name), now_s)
        self.needs = tuple(
            replace(need, by_s=min(need.by_s, max(need.by_s - _EARLY_S, max(now_s, need.from_s) + self._hold_s)))
            for served in self._loads.values()
            for need in served.needs
            if need.energy_kwh > NEGLIGIBLE_KWH / 10
        )

    def _follow_home(self, scene: Scene, seconds: float) -> bool:
        """Smoothed, since a load's power and the meter's are not measured at one moment. True over the import limit."""
        if scene.reading is None:
            self._home_kw = None
            return False
        home_kw = scene.reading.net_load_kw - self.taken_kw
        is_over_limit = scene.reading.grid_kw > scene.installation.rules.import_limit_kw + 0.1
        if self._home_kw is None or (is_over_limit and home_kw > self._home_kw):
            self._home_kw = home_kw
        self._home_kw += (home_kw - self._home_kw) * -math.expm1(-seconds / _SMOOTHING_S)
        return is_over_limit

    def _set_powers(self, scene: Scene, now_s: float, seconds: float) -> None:
        terms = scene.installation
        if scene.shaving:  # It limits mean power, so a load that can only switch on and off may pass it for a while.
            terms = loads_terms(terms, scene.shaving, self.needs, self._home_kw, now_s, self._hold_s)
        wanted_kw = load_powers_kw(self.needs, scene.plan, self._home_kw, terms, scene.energy_kwh, now_s, self._hold_s)
        spare_kw = scene.installation.rules.import_limit_kw - (self._home_kw or 0.0) - sum(wanted_kw.values())
        is_cut, is_off = bool(scene.reading and scene.reading.backup), scene.settings.mode == "off"
        for name, served in self._loads.items():
            own_kw = wanted_kw.get(name, 0.0)
            is_full = own_kw > served.load.max_kw - _ROUNDING_KW
            rounded_kw = served.load.max_kw if is_full else math.floor(10 * (own_kw + _ROUNDING_KW)) / 10
            served.switch = switched(served.switch, served.load, rounded_kw, seconds, spare_kw + own_kw)
            if is_cut or is_off or not served.needs:  # In a power cut, the battery is for the house.
                served.switch = Switch()
            spare_kw += own_kw - served.switch.power_kw
            is_left_alone = self._observes or is_off or not served.needs
            served.setpoint_kw = None if is_left_alone else served.switch.power_kw

    def _report(self, scene: Scene, now_s: float, at_s: float) -> bool:
        statuses, is_any_astray = [], False
        for name, served in self._loads.items():
            need, is_astray = served.needs[0] if served.needs else None, served.is_astray(at_s)
            shortfall_kwh = _shortfall_kwh(need, scene, now_s) if need and scene.settings.mode != "off" else 0.0
            self.alerts[name], is_any_astray = (
                served.alert(shortfall_kwh, is_astray, now_s),
                is_any_astray or is_astray,
            )
            statuses.append(
                LoadStatus(
                    name,
                    served.config.key,
                    served.load.max_kw,
                    served.setpoint_kw,
                    now_s + _VALID_S,
                    served.switch.power_kw,
                    served.measured_kw(at_s),
                    need.energy_kwh if need else None,
                    need.by_s if need else None,
                    shortfall_kwh,
                )
            )
        self.statuses = tuple(statuses)
        return is_any_astray


def _shortfall_kwh(need: Need, scene: Scene, now_s: float) -> float:
    """At once by the load's own power, and from the plan where loads share an import limit."""
    load, hours = need.load, (need.by_s - max(need.from_s, now_s)) / HOUR_S
    planned_kwh = scene.plan.unmet_kwh.get(load.name, 0.0) - load.max_kw * _EARLY_S / HOUR_S if scene.plan else 0.0
    shortfall_kwh = min(max(need.energy_kwh - load.max_kw * hours, planned_kwh), need.energy_kwh)
    return shortfall_kwh if shortfall_kwh > NEGLIGIBLE_KWH else 0.0
