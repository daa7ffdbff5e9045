"""The real daemon against an emulated GEN24 and an embedded broker, on a clock that runs fast."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from hems.config.load import parse_config
from hems.config.schema import Config
from hems.daemon.service import Service, started
from hems.files.clean_csv import price_lines
from hems.model.battery import PAPER_BATTERY
from hems.model.errors import InputError
from hems.model.history import History
from hems.model.time import DAY_S, HOUR_S, iso
from hems.sim.broker import EmbeddedBroker, Listener
from hems.sim.clock import SteppedClock
from hems.sim.commute import Commute
from hems.sim.emulators.fronius import FroniusEmulator
from hems.sim.emulators.meters import BydEmulator
from hems.sim.emulators.server import TcpServer
from hems.sim.household import generate_household
from hems.sim.losses import IDEAL, Losses
from hems.sim.plant import Plant
from hems.sim.rig import broken_limit, home_of, rig_config
from hems.store.database import Database
from hems.system.logs import logging_to_stderr
from hems.tariff.market import ESTIMATE_DAYS, Market, between, published_until_s

DEFAULT_START_S = datetime(2025, 9, 8, tzinfo=UTC).timestamp()
_ZONE = "Europe/Berlin"
_HISTORY_DAYS = 42
_COARSEST_TICK_S = 15


@dataclass(frozen=True, slots=True)
class Script:
    history: History
    market: Market
    start_s: float
    hours: int

    @property
    def end_s(self) -> float:
        return self.start_s + self.hours * HOUR_S


def script_of(history: History | None, market: Market | None, start_s: float | None, hours: int) -> Script:
    """Whatever is not given is generated."""
    if start_s is None:
        start_s = DEFAULT_START_S if history is None else (history.end_s - hours * HOUR_S) // HOUR_S * HOUR_S
    if history is None or market is None:
        generated = generate_household((start_s // DAY_S - _HISTORY_DAYS) * DAY_S, _HISTORY_DAYS + hours // 24 + 4)
        history, market = generated.history if history is None else history, market or generated.market
    script = Script(history, market, start_s, hours)
    period = f"from {iso(start_s)} to {iso(script.end_s)}"
    if not script.history.start_s <= start_s < script.end_s <= script.history.end_s:
        raise InputError(
            f"the home has data from {iso(script.history.start_s)} to {iso(script.history.end_s)}, "
            f"not {period}; change --start or --hours"
        )
    for side in ("buy", "sell"):
        if side not in script.market or np.isnan(script.market[side].at(np.arange(start_s, script.end_s, 300))).any():
            raise InputError(f"--prices has no {side} price for some time {period}")
    return script


class Demo:
    def __init__(
        self,
        script: Script,
        speed: float | None,
        show: Callable[[Service], None],
        losses: Losses = IDEAL,
        has_car: bool = False,
    ) -> None:
        """`speed` is simulated seconds a second; None does not wait. `show` is called after every tick.

        `losses` changes the battery of hems and that of the baseline alike. The config does not know of them.
        The baseline's car charges at once.
        """
        self._script, self._speed, self._show = script, speed, show
        home = home_of(script.history, script.start_s)
        self._battery = losses.true_battery(PAPER_BATTERY)
        self._commute = Commute(ZoneInfo(_ZONE)) if has_car else None
        homes = self._commute.homes(home) if self._commute else (home, home)
        self._emulator = FroniusEmulator(Plant(self._battery, 0.0, homes[0], losses=losses))
        self._own_control = Plant(self._battery, 0.0, homes[1], losses=losses)
        self._clock = SteppedClock(script.start_s, self._advance)
        self.currency = script.market["buy"].currency or "EUR"
        self._costs = [0.0, 0.0]
        self._violations = 0
        self._published_s = self._real_start_s = 0.0
        self._service: Service | None = None
        self._folder = Path()

    def run(self, web_port: int = 0) -> dict[str, Any]:
        with ExitStack() as stack:
            broker = EmbeddedBroker()
            broker.start()
            stack.callback(broker.stop)
            listener = stack.enter_context(Listener(broker.port))
            config = self._set_up(stack, broker.port, web_port)
            stack.enter_context(logging_to_stderr(config.log))
            with started(config, self._clock) as self._service:
                self._real_start_s = time.monotonic()
                self._service.run()
                status = self._service.daemon.status
        savings, ahead_kwh = status.savings, self._emulator.plant.energy_kwh - self._own_control.energy_kwh
        true_saving = self._costs[1] - self._costs[0] + (savings.value_per_kwh if savings else 0.0) * ahead_kwh
        return {
            "hours": round(self._clock.elapsed_s / HOUR_S, 2),
            "plans": status.since_start.plans,
            "solver_failures": status.since_start.solver_failures,
            "modbus_writes": self._emulator.write_count,
            "mqtt_messages": listener.count,
            "limit_violations": self._violations + len(self._emulator.stray_writes),
            "currency": self.currency,
            "cost": round(self._costs[0], 4),
            "cost_rbc": round(self._costs[1], 4),
            "stored_kwh": round(self._emulator.plant.energy_kwh, 3),
            "stored_rbc_kwh": round(self._own_control.energy_kwh, 3),
            "saving_shown": round(savings.total, 4) if savings else None,
            "saving_true": round(true_saving, 4),
            **(self._commute.result if self._commute else {}),
        }

    def _set_up(self, stack: ExitStack, broker_port: int, web_port: int) -> Config:
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hems-demo-")))
        inverter = stack.enter_context(TcpServer(self._emulator))
        bmu = stack.enter_context(TcpServer(BydEmulator(self._emulator.plant), rtu_frames=True))
        bmu.device.lock = self._emulator.lock
        tick_s = next(
            (tick_s for tick_s in (1, 2, 5, 10) if self._speed and tick_s >= self._speed / 300), _COARSEST_TICK_S
        )
        document: dict[str, Any] = rig_config(self._emulator, inverter.port, self._battery) | {
            "site": {"timezone": _ZONE, "currency": self.currency},
            "control": {"enabled": True, "tick_s": tick_s, "stale_after_s": 15 + 2 * tick_s},
            "tariff": {"sources": [{"kind": "csv", "path": "prices.csv"}]},
            "bmu": {"host": "127.0.0.1", "port": bmu.port},
            "mqtt": {"host": "127.0.0.1", "port": broker_port, "publish_every_s": 5 * tick_s},
            "web": {"port": web_port},
            "log": {"level": "warning"},
        }
        document["battery"]["capacity_kwh"] = PAPER_BATTERY.max_energy_kwh
        document["loads"] = [self._commute.planned.config] if self._commute else []
        config = parse_config(document, self._folder)
        past = self._script.history.between(-np.inf, self._script.start_s)
        if len(past):
            Database(config.site.state_dir).import_history(past)
        self._publish_prices()
        return config

    def _publish_prices(self) -> None:
        """Tomorrow's prices reach the daemon at the hour at which a market would give them."""
        now_s = self._clock.now_s()
        if (until_s := published_until_s(now_s, self.currency)) != self._published_s:
            self._published_s = until_s
            known = between(self._script.market, now_s - ESTIMATE_DAYS * DAY_S, until_s)
            (self._folder / "prices.csv").write_text(
                "".join(price_lines({side: known[side] for side in ("buy", "sell")}))
            )

    def _advance(self, seconds: float) -> None:
        assert self._service is not None
        self._service.daemon.settle(60)
        self._show(self._service)
        self._publish_prices()
        now_s, plants = self._clock.now_s(), (self._emulator.plant, self._own_control)
        self._violations += broken_limit(self._emulator, self._battery, energy_tolerance_kwh=0.0) is not None
        if self._commute:
            self._commute.advance(self._service.daemon, now_s, seconds)
        before = [(plant.import_kwh, plant.export_kwh) for plant in plants]
        self._emulator.advance(seconds)
        self._own_control.advance(seconds)
        buy, sell = (float(self._script.market[side].at(np.array([now_s]))[0]) for side in ("buy", "sell"))
        for i, (plant, (import_kwh, export_kwh)) in enumerate(zip(plants, before, strict=True)):
            self._costs[i] += buy * (plant.import_kwh - import_kwh) - sell * (plant.export_kwh - export_kwh)
        self._service.is_stopping |= now_s + seconds >= self._script.end_s
        if self._speed:
            time.sleep(
                max(0.0, self._real_start_s + (self._clock.elapsed_s + seconds) / self._speed - time.monotonic())
            )
