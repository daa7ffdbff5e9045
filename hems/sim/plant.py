"""A home's physics: load, PV, and a battery behind an inverter that regulates by itself."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from hems.model.battery import Battery
from hems.model.time import HOUR_S
from hems.sim.losses import IDEAL, Losses

_LAG_S = 0.3
_NOISE_KW = 0.004
_LONGEST_DELAY_S = 30
_BROWNOUT_KW = 0.05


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
    losses: Losses = IDEAL
    min_soc_percent: float = 0.0
    """The inverter's own minimum. It goes below that only in a power cut."""
    ac_limit_kw: float = math.inf
    """A hybrid's rating, which PV and discharge share."""
    export_limit_kw: float = math.inf
    """The grid operator's cap, which the inverter keeps by itself."""
    output_cap_ranks_first: bool = False
    """A controller's cap on the AC output then replaces the operator's."""
    has_grid: bool = True
    has_meter: bool = True

    time_s: float = 0.0
    last_net_load_kw: float = 0.0
    last_grid_kw: float = 0.0
    battery_kw: float = 0.0
    curtailed_kw: float = 0.0
    is_dark: bool = False
    """The grid is down, and the inverter does not carry the load."""
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    curtailed_kwh: float = 0.0
    dark_s: float = 0.0
    order: Order = OWN_CONTROL
    """The one in force."""
    output_cap_kw: float = math.inf
    """A controller's cap on the AC output, as it is in force."""
    _orders: deque[tuple[float, Order, float]] = field(default_factory=deque)
    _past: deque[tuple[float, float, float]] = field(default_factory=deque)
    _noise: random.Random = field(default_factory=lambda: random.Random(0))

    @property
    def net_load_kw(self) -> float:
        load_kw, pv_kw = self.home(self.time_s)
        return load_kw - pv_kw

    @property
    def grid_kw(self) -> float:
        return self.net_load_kw + self.curtailed_kw - self.battery_kw if self.has_grid else 0.0

    @property
    def soc_percent(self) -> float:
        return 100 * self.energy_kwh / self.battery.max_energy_kwh

    @property
    def limits_kw(self) -> tuple[float, float]:
        """For charge and discharge, as the battery management reports them."""
        charge_kw = self.losses.charge_limit_kw(self.battery, self.battery.max_energy_kwh, self.energy_kwh)
        return min(charge_kw, self.derated_kw), min(self.battery.max_discharge_kw, self.derated_kw)

    def give(self, order: Order, output_cap_kw: float = math.inf) -> None:
        if (order, output_cap_kw) != (self._orders[-1][1:] if self._orders else (self.order, self.output_cap_kw)):
            self._orders.append((self.time_s + self.command_delay_s, order, output_cap_kw))

    def advance(self, seconds: float) -> None:
        """Take short steps: the load is looked at once."""
        while self._orders and self._orders[0][0] <= self.time_s + 1e-6:
            _, self.order, self.output_cap_kw = self._orders.popleft()
        (load_kw, sun_kw), hours = self.home(self.time_s), seconds / HOUR_S
        net_kw, outlet_kw = load_kw - sun_kw, self._outlet_kw(load_kw)
        wanted_kw = self._wanted_kw(net_kw, outlet_kw - sun_kw)
        if self.has_grid:
            wanted_kw += (self.battery_kw - wanted_kw) * math.exp(-seconds / _LAG_S)
        wanted_kw = max(-self.derated_kw, min(wanted_kw, self.derated_kw))
        self.battery_kw, self.energy_kwh = self.losses.run(
            self.battery, self.battery.max_energy_kwh, self.energy_kwh, wanted_kw, hours
        )
        self.curtailed_kw = max(0.0, min(sun_kw + self.battery_kw - outlet_kw, sun_kw))
        lacking_kw = net_kw + self.curtailed_kw - self.battery_kw
        grid_kw = lacking_kw if self.has_grid else 0.0
        self.is_dark = not self.has_grid and lacking_kw > _BROWNOUT_KW
        self.dark_s += seconds * self.is_dark
        self.curtailed_kwh += hours * self.curtailed_kw
        self.import_kwh += hours * max(grid_kw, 0.0)
        self.export_kwh += hours * max(-grid_kw, 0.0)
        self.time_s, self.last_net_load_kw, self.last_grid_kw = self.time_s + seconds, net_kw, grid_kw
        self._past.append((self.time_s, grid_kw, self.battery_kw))
        while self._past[0][0] < self.time_s - _LONGEST_DELAY_S:
            self._past.popleft()

    def measure(self) -> Measurement:
        grid_kw = self._before(self.meter_delay_s)[1] + self._noise.gauss(0, _NOISE_KW) if self.has_grid else 0.0
        grid_kw = grid_kw if self.frozen_grid_kw is None else self.frozen_grid_kw
        pv_kw = max(self.home(self.time_s)[1] - self.curtailed_kw, 0.0)
        return Measurement(grid_kw, self._before(self.battery_delay_s)[2], pv_kw, self.soc_percent)

    def _outlet_kw(self, load_kw: float) -> float:
        """The most that PV and battery may deliver together."""
        is_overridden = self.output_cap_ranks_first and self.output_cap_kw < math.inf
        export_kw = 0.0 if not self.has_grid else math.inf if is_overridden else self.export_limit_kw
        return min(self.ac_limit_kw, self.output_cap_kw, load_kw + export_kw)

    def _wanted_kw(self, net_kw: float, room_kw: float) -> float:
        """`room_kw` is what the outlet has left beside all the PV. A command's limits hold in a power cut too."""
        if self.is_asleep and not self.is_calibrating:
            return 0.0
        low_kw, high_kw, grid_kw = OWN_CONTROL if self.ignores_orders else self.order
        if not self.has_grid:
            return max(min(low_kw, 0.0), min(net_kw, max(high_kw, 0.0)))
        if self.is_calibrating:
            return -1.0
        # Discharge gives way to PV, and the battery takes what cannot leave, as far as it may charge.
        wanted_kw = min(max(low_kw, min(high_kw, net_kw - grid_kw)), max(room_kw, min(low_kw, 0.0)))
        return min(wanted_kw, 0.0) if self.soc_percent < self.min_soc_percent else wanted_kw

    def _before(self, delay_s: float) -> tuple[float, float, float]:
        oldest = self._past[0] if self._past else (self.time_s, self.grid_kw, self.battery_kw)
        return next((sample for sample in reversed(self._past) if sample[0] <= self.time_s - delay_s + 1e-6), oldest)
