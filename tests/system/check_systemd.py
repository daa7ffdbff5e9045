"""Run by `make test-systemd`. The tests share one machine, and follow its life from the first installation on."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.home import Home, eventually

ROOT = Path(os.environ["SYSTEMD_ROOT"])
CONFIG = ROOT / "etc/hems/hems.toml"


class Machine:
    def __init__(self, nspawn, home):
        self.nspawn, self.home = nspawn, home
        self._init = eventually(self._find_init)
        eventually(lambda: self.run("systemctl is-system-running || true") in ("running", "degraded"))

    def _find_init(self):
        assert self.nspawn.poll() is None, (ROOT / "console.log").read_text()
        children = Path(f"/proc/{self.nspawn.pid}/task/{self.nspawn.pid}/children").read_text().split()
        return next((pid for pid in children if Path(f"/proc/{pid}/root/run/systemd/private").exists()), None)

    def run(self, script):
        enter = ["nsenter", "--target", self._init, "--mount", "--pid", "--uts", "--ipc", "--root", "--wd"]
        environment = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/wheels"}
        done = subprocess.run([*enter, "sh", "-ec", script], env=environment, stdout=subprocess.PIPE, text=True)
        assert done.returncode == 0, done.stdout
        return done.stdout.strip()

    def service(self, *properties):
        return [self.run(f"systemctl show --value --property {name} hems") for name in properties]

    def take_control(self):
        self.run("systemctl start hems")
        eventually(lambda: not self.home.emulator.is_released())

    def await_release(self):
        """The emulator's time stands still, so its own timer releases nothing."""
        eventually(self.home.emulator.is_released)


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("home"))
    # Without the filter, nspawn itself would deny hems its look at the clock's state.
    boot = ["--boot", "--register=no", "--keep-unit", "--system-call-filter=adjtimex clock_adjtime"]
    network = f"--network-namespace-path=/proc/{os.getpid()}/ns/net"  # A private network, shared with the emulator.
    with (
        home.server,
        (ROOT / "console.log").open("w") as console,
        subprocess.Popen(
            ["systemd-nspawn", "--directory", ROOT, "--console=read-only", *boot, network],
            stdin=subprocess.DEVNULL,
            stdout=console,
            stderr=console,
        ) as nspawn,
    ):
        try:
            yield Machine(nspawn, home)
        finally:
            nspawn.terminate()


def test_a_first_installation_enables_the_service(machine):
    machine.run("/first/deploy/install.sh")
    assert machine.service("UnitFileState", "ActiveState") == ["enabled", "inactive"]
    machine.run("echo HEMS_CONTROL__WAIT_FOR_TIME_SYNC=false >>/etc/hems/hems.env")
    home = f"--host 127.0.0.1 --port {machine.home.server.port} --timezone UTC --buy-per-kwh 0.3 --sell-per-kwh 0.08"
    machine.run(f"hems init --yes {home}; sed -i 's/^enabled = false/enabled = true/' /etc/hems/hems.toml")


def test_an_upgrade_releases_and_takes_control_again(machine):
    machine.take_control()
    with ThreadPoolExecutor() as pool:
        upgrade = pool.submit(machine.run, "/source/deploy/install.sh")
        eventually(machine.home.emulator.is_released, 280)
        upgrade.result()
    eventually(lambda: not machine.home.emulator.is_released())
    assert machine.service("UnitFileState", "ActiveState") == ["enabled", "active"]


def test_the_commands_reach_the_hardened_service(machine):
    machine.take_control()
    eventually(lambda: json.loads(machine.run("hems status --json"))["plans"] > 0)
    machine.run("hems set mode off")
    machine.await_release()
    machine.run("hems set mode optimise")


def test_a_stop_releases(machine):
    machine.run("systemctl restart hems")
    machine.take_control()
    machine.run("systemctl stop hems")
    assert (machine.home.emulator.is_released(), machine.service("Result")) == (True, ["success"])


@pytest.mark.parametrize(("signal", "result"), [("KILL", "signal"), ("STOP", "watchdog")])
def test_a_kill_or_a_hang_releases_even_with_a_typo_in_the_config(machine, signal, result):
    machine.run("""
        mkdir -p /run/systemd/system/hems.service.d
        printf '[Service]\\nWatchdogSec=10\\nRestartSec=1h' >/run/systemd/system/hems.service.d/test.conf
        systemctl daemon-reload
    """)
    machine.take_control()
    config = CONFIG.read_text()
    try:
        CONFIG.write_text(f"{config}\n[typo")
        machine.run(f"systemctl kill --kill-whom=main --signal={signal} hems")
        machine.await_release()
        eventually(lambda: machine.service("Result", "SubState") == [result, "auto-restart"])
    finally:
        CONFIG.write_text(config)
        machine.run("systemctl stop hems; rm -r /run/systemd/system/hems.service.d; systemctl daemon-reload")


def test_it_comes_back_after_a_kill(machine):
    machine.take_control()
    machine.run("systemctl kill --signal=KILL hems")
    machine.await_release()
    eventually(lambda: not machine.home.emulator.is_released())


def test_root_runs_nothing_that_the_user_hems_can_write(machine):
    machine.run("""cd /etc/hems; runuser -u hems -- sh -ec '
        { cat hems.env; echo "id -un >/tmp/read-by"; } >new; mv -f new hems.env
        echo "raise SystemExit(1)" | tee venv.py >ensurepip.py'""")
    assert machine.run("hems --version >/dev/null; cat /tmp/read-by") == "hems"
    writable = "find /opt/hems /usr/local/bin /etc/systemd/system ! -type l -writable"
    assert machine.run(f"runuser -u hems -- {writable}") == ""


def test_an_upgrade_leaves_a_disabled_service_disabled(machine):
    """From the folder in which the last test left modules that root must not import."""
    machine.run("systemctl disable --now hems; cd /etc/hems; /source/deploy/install.sh")
    assert machine.service("UnitFileState", "ActiveState") == ["disabled", "inactive"]


def test_a_power_off_releases(machine):
    machine.take_control()
    machine.nspawn.terminate()  # nspawn passes it on as an orderly shutdown.
    assert (machine.nspawn.wait(120), machine.home.emulator.is_released()) == (0, True)
