"""The add-on's scripts, with a stand-in for the Supervisor."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import yaml

import hems
from hems.sim.broker import free_port
from tests.support.home import eventually
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.tools import run

ADDON = Path(__file__).parents[2] / "deploy/addon"


@contextmanager
def addon(home, supervisor, **times_s):
    script = "; ".join(
        [
            "import pathlib, start, sys",
            f"vars(sys.modules.get('keeper', start)).update({times_s})",
            f"start.main(pathlib.Path.cwd(), pathlib.Path('hems.toml'), '{supervisor.url}')",
        ]
    )
    environment = {"PYTHONPATH": str(ADDON), "SUPERVISOR_TOKEN": "token", "TZ": "Europe/Vienna"}
    environment |= {"HEMS_WEB__HOST": "127.0.0.1", "HEMS_WEB__PORT": str(free_port())}
    with subprocess.Popen([sys.executable, "-c", script], cwd=home.folder, env=environment) as process:
        try:
            yield process
        finally:
            process.terminate()


def daemon_of(process):
    return int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text())


def test_the_add_on_packs_with_our_version(tmp_path):
    run(ADDON / "pack.sh", tmp_path, check=True)
    assert yaml.safe_load((tmp_path / "config.yaml").read_text())["version"] == hems.__version__
    assert all(
        (tmp_path / name).exists() for name in re.findall(r"^COPY (\S+)", (tmp_path / "Dockerfile").read_text(), re.M)
    )
    assert (tmp_path / "source/hems/web/templates/status.html").exists()


def test_the_add_on_writes_a_first_config_and_takes_the_supervisors_broker(home, service):
    options = {"inverter_host": f"127.0.0.1:{home.server.port}", "buy_per_kwh": 0.31, "sell_per_kwh": 0.07}
    (home.folder / "options.json").write_text(json.dumps(options))
    with Mosquitto(home.folder) as broker, Peer(broker.port) as peer:
        service.always(200, {"result": "ok", "data": {"host": "127.0.0.1", "port": broker.port, "ssl": False}})
        with addon(home, service) as process:
            eventually(lambda: peer.last("hems/status").get("buy_per_kwh") == 0.31)
    assert (process.returncode, service.requests[0].path, home.emulator.write_count) == (0, "/services/mqtt", 0)


def test_the_add_on_maps_its_config_by_the_name_that_is_not_deprecated():
    assert [entry["type"] for entry in yaml.safe_load((ADDON / "config.yaml").read_text())["map"]] == ["app_config"]


def test_after_a_hang_or_a_crash_the_add_on_hands_the_battery_back_and_starts_again(home, service):
    """The emulator's time stands still, so its own timer releases nothing."""
    service.always(400, {"result": "error"})
    config = home.config_file()
    with addon(home, service, WATCHDOG_S=4, RESTART_AFTER_S=0.5) as process:
        eventually(lambda: not home.emulator.is_released())
        os.kill(daemon_of(process), signal.SIGSTOP)
        eventually(home.emulator.is_released)
        eventually(lambda: not home.emulator.is_released())
        config.write_text("a typo")
        os.kill(daemon_of(process), signal.SIGKILL)
        eventually(home.emulator.is_released)
        assert process.wait(60) == 2
