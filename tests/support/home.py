"""An emulated home with a config that points at it."""

import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

from hems.config.load import parse_config
from hems.daemon.service import started
from hems.model.battery import PAPER_BATTERY
from hems.model.history import History
from hems.sim.clock import SteppedClock
from hems.sim.emulators.catalogue import DEVICES
from hems.sim.emulators.server import TcpServer
from hems.sim.plant import Plant
from hems.sim.rig import rig_config
from hems.store.database import Database

NOON_S = 1_748_858_400  # 2025-06-02, 12:00 in Berlin
CHEAP_AT_NOON = {"energy_per_kwh": 0.45, "windows": [{"start": "12:00", "end": "13:00", "energy_per_kwh": 0.1}]}


@dataclass
class Home:
    folder: Path
    device: str = "fronius-gen24"
    load_kw: float = 1.0
    pv_kw: float = 0.0

    def __post_init__(self):
        self.plant = Plant(PAPER_BATTERY, 3.84, lambda _: (self.load_kw, self.pv_kw))
        self.emulator = DEVICES[self.device](self.plant)
        self.server = TcpServer(self.emulator)
        self.clock = SteppedClock(NOON_S, self.emulator.advance)
        self.document = rig_config(self.emulator, self.server.port, PAPER_BATTERY)
        self.document["tariff"]["buy"] = CHEAP_AT_NOON
        self.database = Database(self.folder / "state")
        self.emulator.advance(5)

    @property
    def config(self):
        return parse_config(self.document, self.folder)

    def config_file(self):
        path = self.folder / "hems.toml"
        path.write_text(tomli_w.dumps(self.document))
        return path

    def give_history(self, until_s=None):
        start_s = (until_s or self.clock.now_s()) // 900 * 900 - 4 * 86400
        self.database.import_history(History(start_s, 900, np.random.default_rng(0).normal(1, 0.1, 4 * 96)))

    @contextmanager
    def daemon(self):
        with started(self.config, self.clock) as self.service:
            yield self.service.daemon

    def run(self, seconds):
        """Ticks the daemon that `daemon()` has started, and returns its status."""
        daemon = self.service.daemon
        end_s = self.clock.monotonic_s() + seconds
        while self.clock.monotonic_s() + daemon.period_s / 2 < end_s:
            daemon.tick()
            if self.service.bridge:
                self.service.bridge.offer(daemon.status)
            daemon.settle(60)
            self.clock.sleep(daemon.period_s)
        return daemon.status

    def run_until(self, condition):
        """For what takes real time, such as a broker."""
        return eventually(lambda: self.run(1) and condition())


def eventually(condition, seconds=60):
    deadline_s = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return result
