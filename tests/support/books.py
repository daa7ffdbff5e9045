"""The books beside a simulated battery, without sockets or plans. A second battery gives the true saving."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from hems.books.bookkeeping import Bookkeeping
from hems.config.load import parse_config
from hems.control.law import SELF_CONSUMPTION, permitted_policy
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.reading import Reading
from hems.model.records import Ledger
from hems.sim.losses import IDEAL, Losses

START_S = 1_735_689_600  # 2025-01-01
CHEAP, DEAR, SELL, VALUE = 0.2, 0.35, 0.08, 0.15
CHARGE, HOLD = Policy(-math.inf, -math.inf), Policy(-math.inf, 0)


def is_night(time_s):
    return time_s % 86400 < 5 * 3600


def self_consumption(_time_s):
    return SELF_CONSUMPTION


def night_timer(time_s):
    return CHARGE if is_night(time_s) else SELF_CONSUMPTION


@dataclass
class Books:
    """The config describes 8 kWh and 5 kW, from 5 % up. The other fields say how the real battery differs."""

    losses: Losses = IDEAL
    floor_percent: float = 5
    top_percent: float = 100
    soc_step_percent: float = 0.1
    soc_bend_percent: float = 0
    """The state of charge reads too high by this much halfway up, and is right at 5 and at 100 %."""
    cold_kw: float = math.inf
    tick_s: float = 60
    start_s: float = START_S
    config: dict = field(default_factory=dict)
    """Keys that replace those of the config, by section."""

    def __post_init__(self):
        self.now_s, self.intervals, self.plans_asked = self.start_s, {}, 0
        self.capacity_kwh = 8 * self.losses.capacity_share
        self.energies_kwh, self.bills, self.discharged_kwh = [self.capacity_kwh / 2] * 2, [0.0, 0.0], [0.0, 0.0]
        edges_s = self.start_s // 86400 * 86400 + 3600.0 * np.arange(24 * 370)
        buy = np.where(is_night(edges_s[:-1]), CHEAP, DEAR)
        prices = Prices(edges_s[:-1], edges_s[1:], buy, np.full(len(buy), SELL), np.zeros(len(buy), dtype=bool))
        self.outlook = SimpleNamespace(planned=None, prices=prices, value_per_kwh=VALUE)
        self.start(Ledger())

    def start(self, ledger):
        document = {
            "site": {"timezone": "UTC"},
            "battery": {"capacity_kwh": 8, "max_charge_kw": 5, "max_discharge_kw": 5, "wear_cost_per_kwh": 0.02},
            "control": {"enabled": True, "tick_s": 60, "stale_after_s": 300},
            "tariff": {"buy": {"energy_per_kwh": DEAR}, "sell": {"energy_per_kwh": SELL}},
            "rules": {},
        }
        config = parse_config({name: keys | self.config.get(name, {}) for name, keys in document.items()}, Path())
        self.configured = config.installation()
        shelf = SimpleNamespace(intervals=lambda *_: [], add_interval=self._keep)
        self.books = Bookkeeping(config, shelf, self.outlook, ledger, self.now_s)
        self._observes, self._policy = not config.control.enabled, None
        self.tell(Reading(0, 0, self.soc_percent), None, 0)

    @property
    def soc_percent(self):
        percent = 100 * self.energies_kwh[0] / self.capacity_kwh
        percent += self.soc_bend_percent * math.sin(math.pi * (percent - 5) / 95)
        return round(percent / self.soc_step_percent) * self.soc_step_percent

    @property
    def savings(self):
        return self.books.account.savings

    @property
    def true_saving(self):
        return self.bills[1] - self.bills[0] + VALUE * (self.energies_kwh[0] - self.energies_kwh[1])

    def tell(self, reading, policy=None, seconds=60, **options):
        self.now_s += seconds
        self.plans_asked += self.books.add(self.now_s, reading, policy, self.books.installation, 0.0, **options)

    def run(self, hours, load_kw, wish=self_consumption):
        """`load_kw` is a number or a function of time. `wish` gives the policy by time, or None for a release."""
        battery = replace(
            self.configured.battery,
            min_energy_kwh=self.capacity_kwh * self.floor_percent / 100,
            max_energy_kwh=self.capacity_kwh * self.top_percent / 100,
            max_charge_kw=5,
            max_discharge_kw=5,
            charge_efficiency=0.96,
            discharge_efficiency=0.96,
        )
        tick_hours = self.tick_s / 3600
        for _ in range(round(hours / tick_hours)):
            net_kw = load_kw(self.now_s) if callable(load_kw) else load_kw
            commanded = self._policy.battery_kw(net_kw) if self._policy and not self._observes else net_kw
            for i, wanted_kw in ((1, net_kw), (0, commanded)):
                power_kw, self.energies_kwh[i] = self.losses.run(
                    battery, self.capacity_kwh, self.energies_kwh[i], max(wanted_kw, -self.cold_kw), tick_hours
                )
                grid_kw = net_kw - power_kw
                self.bills[i] += (
                    tick_hours * grid_kw * (SELL if grid_kw < 0 else CHEAP if is_night(self.now_s) else DEAR)
                )
                self.discharged_kwh[i] += tick_hours * max(power_kw, 0)
            reading, believed = Reading(grid_kw, power_kw, self.soc_percent), self.books.installation
            energy_kwh, wanted = self.books.energy_kwh(reading, believed.capacity_kwh), wish(self.now_s + self.tick_s)
            self._policy = wanted and permitted_policy(
                wanted, believed.battery, believed.rules, energy_kwh, net_kw, self.tick_s
            )
            self.tell(reading, self._policy, self.tick_s)
        return self

    def _keep(self, interval, _ledger):
        self.intervals[interval.start_s] = interval


def load_of(history):
    """A history's net load by time. In a gap the home draws nothing."""
    values = np.nan_to_num(history.net_load_kw).tolist()
    return lambda time_s: values[int((time_s - history.start_s) // history.step_s)]
