"""A home's physics: load, PV, and a battery behind an inverter that regulates by itself."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from hems.model.battery import Battery
from hems.model.time import HOUR_S

_LAG_S = 0.3
_NOISE_KW = 0.004
_LONGEST_DELAY_S = 30


class Order(NamedTuple):
    """What the inverter's registers tell its regulator. An infinite end is no limit."""

    low_kw: float = -math.inf
    high_kw: float = math.inf
    grid_kw: float = 0.0


OWN_CONTROL = Order()


class Measurement(NamedTuple):
    grid_kw: float
    battery_kw: float
    pv_kw: float
    soc_percent: float


@dataclass(slots=True)
class Plant:
    battery: Battery
    """Its hard limits. It is full at its upper energy."""
    energy_kwh: float
    home: Callable[[float], tuple[float, float]]
    """Load and PV in kW, by the seconds since the start."""
    command_delay_s: float = 1.0
    meter_delay_s: float = 0.0
    battery_delay_s: float = 0.0
    """How late the battery's power shows in the readings."""
    derated_kw: float = math.inf
    is_calibrating: bool = False
    is_asleep: bool = False
    ignores_orders: bool = False
    frozen_grid_kw: float | None = None

    time_s: float = 0.0
    last_net_load_kw: float = 0.0
    battery_kw: float = 0.0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    order: Order = OWN_CONTROL
    """The one in force."""
    _orders: deque[tuple[float, Order]] = field(default_factory=deque)
    _past: deque[tuple[float, float, float]] = field(default_factory=deque)
    _noise: random.Random = field(default_factory=lambda: random.Random(0))

    @property
    def net_load_kw(self) -> float:
        load_kw, pv_kw = self.home(self.time_s)
        return load_kw - pv_kw

    @property
    def grid_kw(self) -> float:
        return self.net_load_kw - self.battery_kw

    @property
    def soc_percent(self) -> float:
        return 100 * self.energy_kwh / self.battery.max_energy_kwh

    @property
    def limits_kw(self) -> tuple[float, float]:
        """For charge and discharge, as the battery management reports them."""
        return min(self.battery.max_charge_kw, self.derated_kw), min(self.battery.max_discharge_kw, self.derated_kw)

    def give(self, order: Order) -> None:
        if order != (self._orders[-1][1] if self._orders else self.order):
            self._orders.append((self.time_s + self.command_delay_s, order))

    def advance(self, seconds: float) -> None:
        """Take short steps: the load is looked at once."""
        while self._orders and self._orders[0][0] <= self.time_s + 1e-6:
            self.order = self._orders.popleft()[1]
        load_kw, hours = self.net_load_kw, seconds / HOUR_S
        low_kw, high_kw, grid_kw = OWN_CONTROL if self.ignores_orders else self.order
        wanted_kw = (
            -1.0 if self.is_calibrating else 0.0 if self.is_asleep else max(low_kw, min(high_kw, load_kw - grid_kw))
        )
        wanted_kw += (self.battery_kw - wanted_kw) * math.exp(-seconds / _LAG_S)
        floor_kw = max(self.battery.floor_kw(self.energy_kwh, hours), -self.derated_kw)
        self.battery_kw = max(
            floor_kw, min(wanted_kw, self.battery.ceiling_kw(self.energy_kwh, hours), self.derated_kw)
        )
        self.energy_kwh = self.battery.energy_after_kwh(self.energy_kwh, self.battery_kw, hours)
        self.import_kwh += hours * max(load_kw - self.battery_kw, 0.0)
        self.export_kwh += hours * max(self.battery_kw - load_kw, 0.0)
        self.time_s, self.last_net_load_kw = self.time_s + seconds, load_kw
        self._past.append((self.time_s, load_kw - self.battery_kw, self.battery_kw))
        while self._past[0][0] < self.time_s - _LONGEST_DELAY_S:
            self._past.popleft()

    def measure(self) -> Measurement:
        grid_kw = self._before(self.meter_delay_s)[1] + self._noise.gauss(0, _NOISE_KW)
        grid_kw = grid_kw if self.frozen_grid_kw is None else self.frozen_grid_kw
        return Measurement(grid_kw, self._before(self.battery_delay_s)[2], self.home(self.time_s)[1], self.soc_percent)

    def _before(self, delay_s: float) -> tuple[float, float, float]:
        oldest = self._past[0] if self._past else (self.time_s, self.grid_kw, self.battery_kw)
        return next((sample for sample in reversed(self._past) if sample[0] <= self.time_s - delay_s + 1e-6), oldest)
