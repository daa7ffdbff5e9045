"""`hems run` in real time, with its heaviest ordinary work: 192 quarter-hours, full history, broker and page."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from hems.files.clean_csv import price_lines
from hems.model.battery import PAPER_BATTERY
from hems.model.prices import PriceSeries
from hems.model.time import DAY_S, QUARTER_S
from hems.sim.broker import EmbeddedBroker
from hems.sim.emulators.device import Image
from hems.sim.emulators.fronius import FroniusEmulator
from hems.sim.emulators.server import TcpServer
from hems.sim.hil.process import clean_environment
from hems.sim.household import generate_household
from hems.sim.plant import Plant
from hems.sim.rig import home_of, rig_config
from hems.store.database import Database

_HISTORY_DAYS = 160


class TimedEmulator(FroniusEmulator):
    """Notes when each tick asks for the meter, which is the first thing that it does."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.ticks_s: list[float] = []

    def image(self, unit_id: int, function: int) -> Image:
        if unit_id == 200:
            self.ticks_s.append(time.monotonic())
        return super().image(unit_id, function)


@dataclass(frozen=True, slots=True)
class Live:
    process: subprocess.Popen[bytes]
    emulator: TimedEmulator
    broker_port: int
    state_dir: Path
    first_policy_s: float


def heavy_home(
    folder: Path, now_s: float, port_of: Callable[[TimedEmulator], int]
) -> tuple[TimedEmulator, dict[str, Any]]:
    """Fills `folder` with history and prices. `port_of` serves the emulator and gives its port."""
    household = generate_household((now_s // DAY_S - _HISTORY_DAYS) * DAY_S, _HISTORY_DAYS + 5)
    Database(folder / "state").import_history(household.history.between(0, now_s))
    starts_s = QUARTER_S * (now_s // QUARTER_S + np.arange(-4, 4 * 96))
    wiggle = 0.01 * np.sin(np.arange(len(starts_s)))
    market = {
        side: PriceSeries(starts_s, starts_s + QUARTER_S, one.at(starts_s) + 0.01 + wiggle)
        for side, one in household.market.items()
    }
    (folder / "prices.csv").write_text("".join(price_lines(market)))
    emulator = TimedEmulator(Plant(PAPER_BATTERY, 4.0, home_of(household.history, now_s)))
    document = rig_config(emulator, port_of(emulator), replace(PAPER_BATTERY, max_charge_kw=5, max_discharge_kw=5))
    return emulator, document | {"tariff": {"sources": [{"kind": "csv", "path": "prices.csv"}]}}


@contextmanager
def live_daemon(python: str, **sections: object) -> Iterator[Live]:
    """`sections` are added to its config."""
    with ExitStack() as stack:
        folder, broker = Path(stack.enter_context(tempfile.TemporaryDirectory())), EmbeddedBroker()
        broker.start()
        stack.callback(broker.stop)
        emulator, document = heavy_home(folder, time.time(), lambda device: stack.enter_context(TcpServer(device)).port)
        (folder / "hems.toml").write_text(
            tomli_w.dumps(document | sections | {"mqtt": {"host": "127.0.0.1", "port": broker.port}})
        )
        is_over = threading.Event()
        stack.callback(is_over.set)

        def keep_time() -> None:
            while not is_over.wait(0.5):
                emulator.advance(0.5)

        threading.Thread(target=keep_time, daemon=True).start()
        start_s, command = time.monotonic(), [python, "-m", "hems", "run", "--config", "hems.toml"]
        process = stack.enter_context(
            subprocess.Popen(command, cwd=folder, env=clean_environment(), stderr=subprocess.DEVNULL)
        )
        stack.callback(process.terminate)
        while emulator.is_released():
            if process.poll() is not None or time.monotonic() - start_s > 60:
                raise RuntimeError("the daemon sent no policy")
            time.sleep(0.01)
        yield Live(process, emulator, broker.port, folder / "state", time.monotonic() - start_s)
