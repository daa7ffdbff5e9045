"""`hems run` as a process, on the real clock."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.store.test_database import execute
from tests.support.home import eventually
from tests.support.tools import run

HANG_ON_SIGUSR1 = """
import signal, time
from hems.cli.main import main
signal.signal(signal.SIGUSR1, lambda *_: time.sleep(600))
main()
"""
ON_A_FULL_DISK = """
import resource
from hems.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (0, -1))
main()
"""


@contextmanager
def running(home, program=("-m", "hems"), **environment):
    command = [sys.executable, *program, "run", "--config", home.config_file()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | environment) as daemon:
        try:
            yield daemon
        finally:
            daemon.kill()


@pytest.fixture
def home(home):
    home.document["control"]["tick_s"] = 0.2
    home.document["battery"]["max_discharge_kw"] = 3
    return home


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_releases_and_the_log_is_json(home, number):
    with running(home) as daemon:
        eventually(lambda: not home.emulator.is_released())
        daemon.send_signal(number)
        events = [json.loads(line)["event"] for line in daemon.communicate(timeout=30)[1].splitlines()]
    assert (daemon.returncode, home.emulator.is_released()) == (0, True)
    assert {"started", "planned", "stopped; the inverter has the battery"} <= set(events)


def test_a_signal_does_not_wait_for_the_next_tick(home):
    home.document["control"] |= {"tick_s": 60, "enabled": False}
    with running(home) as daemon:
        next(line for line in daemon.stderr if "planned" in line)
        daemon.terminate()
        assert daemon.wait(40) == 0


@pytest.mark.parametrize("stored", ["", (Path(__file__).parents[1] / "store/format_1.sql").read_text()], ids=len)
def test_a_full_disk_at_the_first_start_is_a_problem_and_no_end(home, stored):
    if stored:
        execute(home.database.path, stored)
    with running(home, ("-c", ON_A_FULL_DISK)) as daemon:
        next(line for line in daemon.stderr if "nothing can be stored" in line)
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (-1, -1))
        eventually(lambda: not home.emulator.is_released())
        daemon.terminate()
        assert daemon.wait(40) == 0
    assert any("nothing can be stored" in fault.text for fault in home.database.faults(9))


def test_release_if_held_acts_only_after_a_crash(home, hems):
    release = ("release", "--if-held", "--config", home.config_file())
    assert (hems(*release).exit_code, home.emulator.write_count) == (0, 0)
    with running(home):
        eventually(lambda: not home.emulator.is_released())
    assert not home.emulator.is_released()
    hems(*release)
    assert (home.emulator.is_released(), home.emulator.settings[40358]) == (True, 0)


def test_systemd_hears_readiness_and_the_pings_stop_when_the_loop_hangs(home):
    address = f"hems-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(60)
        with running(home, ("-c", HANG_ON_SIGUSR1), NOTIFY_SOCKET=f"@{address}") as daemon:
            assert [systemd.recv(99) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
            daemon.send_signal(signal.SIGUSR1)
            systemd.settimeout(2)
            late = []
            with suppress(TimeoutError):
                while len(late) < 20:
                    late.append(systemd.recv(99))
            assert (len(late) < 20, daemon.poll()) == (True, None)


def test_a_backtest_starts_without_the_logging_library():
    script = "import sys, hems.sim.backtest.request, hems.sim.backtest.answer\nprint('structlog' in sys.modules)"
    assert run(sys.executable, "-c", script, check=True).stdout.split() == ["False"]


def test_the_solver_is_imported_neither_by_help_nor_by_the_daemons_main_process():
    script = (
        "import sys, hems.daemon.service\nfrom hems.cli.main import main\nmain(['--help'], "
        "standalone_mode=False)\nprint('casadi' in sys.modules)"
    )
    output = run(sys.executable, "-c", script, check=True).stdout
    assert ("backtest" in output, output.split()[-1]) == (True, "False")
