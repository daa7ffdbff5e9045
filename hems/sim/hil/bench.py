"""One scenario on one inverter: the plant, the daemon, and what is done to them."""

import json
import math
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from hems.config.load import parse_config
from hems.devices.equipment import make_inverter
from hems.model.battery import PAPER_BATTERY
from hems.model.history import History
from hems.model.time import DAY_S, QUARTER_S
from hems.sim.broker import EmbeddedBroker, Listener
from hems.sim.clock import SteppedClock
from hems.sim.emulators.catalogue import INVERTERS
from hems.sim.emulators.meters import SunSpecMeterEmulator
from hems.sim.emulators.server import TcpServer
from hems.sim.hil.process import SUBJECT, DaemonProcess, clean_environment
from hems.sim.hil.scenario import Event, Scenario
from hems.sim.plant import Plant
from hems.sim.rig import rig_config
from hems.sim.wallbox import Wallbox
from hems.store.database import Database

LIMITS = replace(PAPER_BATTERY, min_energy_kwh=0.768, max_energy_kwh=6.912, max_charge_kw=4.0, max_discharge_kw=4.0)
"""Tighter than the plant's own, so that only hems can keep them."""
_TIMEOUT_COSTS_S = 3
"""The simulated time that passes for each request that gets no answer."""
_PATIENCE_S = 60


class Bench:
    def __init__(
        self, scenario: Scenario, device: str, folder: Path, stack: ExitStack, subject: tuple[str, ...] = SUBJECT
    ) -> None:
        self.scenario, self._subject, self._config_path = scenario, subject, folder / "hems.toml"
        self.load_kw, self.pv_kw, self._cloud_kw = 1.0, 0.0, 0.0
        self.wallbox = Wallbox(scenario.car_kw)
        energy_kwh = PAPER_BATTERY.max_energy_kwh * scenario.soc_percent / 100
        self.plant = Plant(
            PAPER_BATTERY,
            energy_kwh,
            self._home,
            scenario.command_delay_s,
            scenario.meter_delay_s,
            scenario.battery_delay_s,
            ac_limit_kw=scenario.ac_limit_kw,
            export_limit_kw=scenario.export_limit_kw,
        )
        self.emulator = INVERTERS[device](self.plant)
        self.server = stack.enter_context(TcpServer(self.emulator))
        self._meter: TcpServer | None = None
        if scenario.separate_meter:
            self._meter = stack.enter_context(TcpServer(SunSpecMeterEmulator(self.plant)))
            self._meter.device.lock = self.emulator.lock
        self.policy: tuple[float, float, float] | None = None
        self.failures: list[str] = []
        self.daemon: DaemonProcess | None = None
        self.listener: Listener | None = None
        self._broker = EmbeddedBroker() if scenario.needs_broker else None
        self._clock_offset_s = scenario.start.timestamp()
        self._commands: list[tuple[str, str]] = []
        self._is_solver_hung = self._is_broker_down = False
        self._awaits_broker = scenario.needs_broker

        document = self._config()
        self._config_path.write_text(tomli_w.dumps(document))
        config = parse_config(document, folder)
        assert config.inverter is not None
        self.traits = make_inverter(config.inverter, SteppedClock(0)).traits
        self.database = Database(config.site.state_dir)
        first_s = self._clock_offset_s // QUARTER_S * QUARTER_S - 4 * DAY_S
        self.database.import_history(History(first_s, QUARTER_S, np.random.default_rng(0).normal(1.0, 0.1, 4 * 96)))
        if self._broker:
            self._broker.start()
            stack.callback(self._broker.stop)
            self.listener = stack.enter_context(Listener(self._broker.port))
        stack.callback(self._clean_up)
        self._start()

    @property
    def now_s(self) -> float:
        return self._clock_offset_s + self.plant.time_s

    def tick(self) -> tuple[dict[str, Any] | None, float]:
        """The daemon's status after one tick, and how long the tick and the pause after it last."""
        has_broker = self.scenario.car_kw and not self._is_broker_down
        self._commands += self.wallbox.commands() if has_broker and self.daemon else []
        status, seconds = self._tick_daemon()
        for load in status["loads"] if status and has_broker else ():
            self.wallbox.hear(load["setpoint_kw"], load["valid_until_s"])
        self.wallbox.run(self.now_s, seconds)
        return status, seconds

    def _tick_daemon(self) -> tuple[dict[str, Any] | None, float]:
        if self.daemon is None:
            return None, self.scenario.tick_s
        unanswered = self.server.unanswered
        # While the solver hangs, the clock must not wait for it.
        world = {
            "now_s": self.now_s,
            "monotonic_s": self.plant.time_s,
            "commands": self._commands,
            "patience_s": 0 if self._is_solver_hung else _PATIENCE_S,
        }
        self._commands = []
        status = self.daemon.tick(world)
        period_s = min(self.scenario.tick_s, self.daemon.period_s)
        if status is None:
            self.failures.append(
                f"the daemon ended by itself at {self.plant.time_s:.0f} s, with code {self.daemon.end()}"
            )
            self.daemon = None
        elif self.listener:
            # Reconnecting takes real time.
            self._awaits_broker &= self.listener.count == 0
            time.sleep(0.25 if self._awaits_broker else 0.01)
        return status, max(period_s, _TIMEOUT_COSTS_S * (self.server.unanswered - unanswered))

    def act(self, event: Event, is_on: bool) -> None:
        """`is_on` is false when a fault clears."""
        plant, server, value = self.plant, self.server, event.value
        settings: dict[str, tuple[object, str, object]] = {
            "load": (self, "load_kw", value),
            "pv": (self, "pv_kw", value),
            "soc": (plant, "energy_kwh", plant.battery.max_energy_kwh * value / 100),
            "clock": (self, "_clock_offset_s", self._clock_offset_s + value),
            "clouds": (self, "_cloud_kw", value * is_on),
            "timeout": (server, "is_silent", is_on),
            "write-errors": (server, "writes_until_failure", int(value) if is_on else None),
            "frozen-meter": (plant, "frozen_grid_kw", round(plant.grid_kw, 3) if is_on else None),
            "no-values": (self.emulator, "shows_no_value", is_on),
            "derate": (plant, "derated_kw", value if is_on else math.inf),
            "calibrate": (plant, "is_calibrating", is_on),
            "standby": (plant, "is_asleep", is_on),
            "no-effect": (plant, "ignores_orders", is_on),
            "power-cut": (plant, "has_grid", not is_on),
            "stuck-wallbox": (self.wallbox, "is_stuck", is_on),
        }
        actions: dict[str, Callable[[], object]] = {
            "policy": lambda: self._send_policy(event),
            "replan": lambda: self._commands.append(("replan", "PRESS")),
            "dimming": lambda: self._commands.append(("dimming", "ON" if is_on else "OFF")),
            "plug-in": lambda: self._plug_in(event) if is_on else self.wallbox.unplug(),
            "unplug": self.wallbox.unplug,
            "need-ends": lambda: self.wallbox.unplug(tells=True),
            "drop": lambda: self._set_network(is_down=is_on),
            "dead-meter": lambda: self._set_meter(is_dead=is_on),
            "operator-cap": lambda: self.emulator.impose_cap(value),
            "half-open": server.abandon_connections,
            "reboot": self.emulator.reboot,
            "broker-down": lambda: self._set_broker(is_down=is_on),
            "solver-hung": lambda: self._hang_solver(is_on),
            "kill-solver": lambda: self._signal_solver(signal.SIGKILL),
            "disk-full": lambda: (
                self.daemon
                and resource.prlimit(self.daemon.process.pid, resource.RLIMIT_FSIZE, (0 if is_on else -1, -1))
            ),
            "corrupt-database": lambda: self.database.path.write_bytes(b"not a database " * 1000),
            "sigterm": lambda: self.stop(signal.SIGTERM),
            "sigkill": lambda: self.stop(signal.SIGKILL),
            "break-config": lambda: self._config_path.write_text(f"{self._config_path.read_text()}\n[batery"),
            "release": lambda: None if self.traits.revert_s else self._run_release(),
            "release-if-held": lambda: self._run_release("--if-held"),
            "start": self._start,
        }
        if event.do in settings:
            setattr(*settings[event.do])
        else:
            actions[event.do]()

    def stop(self, number: signal.Signals) -> None:
        daemon, self.daemon = self.daemon, None
        if daemon is None:
            return
        daemon.process.send_signal(number)
        # The clock moves on, so only the signal can end it.
        world = {"now_s": self.now_s, "monotonic_s": self.plant.time_s, "commands": [], "patience_s": _PATIENCE_S}
        if all(daemon.tick(world) for _ in range(3)):
            self.failures.append(f"the daemon ignored {number.name}")
        if (code := daemon.end()) != (-number if number == signal.SIGKILL else 0):
            self.failures.append(f"the daemon ended with code {code} on {number.name}")

    def _home(self, time_s: float) -> tuple[float, float]:
        shade = min(max(0.5 + math.sin(time_s / 11) + 0.5 * math.sin(time_s / 4.3), 0.0), 1.0)
        return self.load_kw + self.wallbox.power_kw, self.pv_kw - self._cloud_kw * shade

    def _config(self) -> dict[str, Any]:
        scenario = self.scenario
        document = rig_config(self.emulator, self.server.port, LIMITS)
        document["inverter"] |= {"timeout_s": 0.5}
        document["control"] |= {"tick_s": scenario.tick_s, "stale_after_s": 13 + 2 * scenario.tick_s}
        document["tariff"]["buy"] = {
            "energy_per_kwh": 0.45,
            "windows": [{"start": scenario.cheap[0], "end": scenario.cheap[1], "energy_per_kwh": 0.1}],
        }
        if scenario.cheap_sell_per_kwh is not None:
            (window,) = document["tariff"]["buy"]["windows"]
            document["tariff"]["sell"]["windows"] = [window | {"energy_per_kwh": scenario.cheap_sell_per_kwh}]
        document["planner"] = {"deadline_s": 5 if any(event.do == "solver-hung" for event in scenario.events) else 50}
        for section, keys in scenario.config.items():
            document[section] = document.get(section, {}) | keys
        if scenario.car_kw:
            document["loads"] = [self.wallbox.config]
        if self._meter:
            document["meter"] = {"driver": "sunspec", "host": "127.0.0.1", "port": self._meter.port, "timeout_s": 0.5}
        if self._broker:
            document["mqtt"] = {"host": "127.0.0.1", "port": self._broker.port}
        return document | {"web": {"enabled": False}}

    def _start(self) -> None:
        self.daemon = self.daemon or DaemonProcess(self._subject, self._config_path)

    def _send_policy(self, event: Event) -> None:
        self.policy = event.policy
        keys = ("battery_low_kw", "battery_high_kw", "grid_target_kw")
        self._commands.append(
            ("policy", json.dumps(dict(zip(keys, event.policy, strict=True)))) if event.policy else ("mode", "optimise")
        )

    def _plug_in(self, event: Event) -> None:
        """The car would take more than its need, so only hems can stop it."""
        by_s = self._clock_offset_s + (event.until_s or self.scenario.seconds)
        self.wallbox.plug_in(event.value, by_s, has_more_room=True)

    def _set_network(self, is_down: bool) -> None:
        self.server.is_down = is_down
        self.server.drop_connections()

    def _set_meter(self, is_dead: bool) -> None:
        self.plant.has_meter = not is_dead
        if self._meter:
            self._meter.is_down = is_dead
            self._meter.drop_connections()

    def _set_broker(self, is_down: bool) -> None:
        assert self._broker is not None
        assert self.listener is not None
        self._is_broker_down = is_down
        if is_down:
            self._broker.stop()
            time.sleep(0.3)
        else:
            self._broker.start()
            self.listener.count, self._awaits_broker = 0, True

    def _hang_solver(self, is_on: bool) -> None:
        self._is_solver_hung = is_on
        if is_on:
            self._signal_solver(signal.SIGSTOP)

    def _signal_solver(self, number: signal.Signals) -> None:
        if self.daemon and self.daemon.solver_pid:
            os.kill(self.daemon.solver_pid, number)

    def _run_release(self, *flags: str) -> None:
        command = [sys.executable, "-m", "hems", "release", "--config", str(self._config_path), *flags]
        done = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), check=False)
        if done.returncode:
            self.failures.append(f"`hems release` failed at {self.plant.time_s:.0f} s: {done.stderr.strip()}")

    def _clean_up(self) -> None:
        if self.daemon:
            self.daemon.end()
