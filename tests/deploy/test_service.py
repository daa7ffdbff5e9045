"""The installer, the installed command and the unit, without root. `make test-systemd` runs them for real."""

import os
import re
from pathlib import Path

import pytest

from tests.support.tools import run

ROOT = Path(__file__).parents[2]


def switch_over(folder, state):
    """Runs that step of the installer, and returns what it asked systemctl to change."""
    functions = (ROOT / "deploy/install.sh").read_text().partition("\ncheck_system\n")[0]
    stand_ins = f"""
        checkout={ROOT} prefix={folder} release={folder}/release.new unit={folder}/hems.service
        has_systemd() {{ true; }}
        systemctl() {{ if [ $1 = show ]; then echo {state}; else echo "systemctl $*"; fi; }}
        switch_over
    """
    script = functions.replace("/usr/local/bin", str(folder)) + stand_ins
    return re.findall(r"systemctl (?!daemon-reload)(\S+)", run("sh", "-c", script, check=True).stdout)


@pytest.mark.parametrize(
    ("state", "changes"),
    [("inactive", ["stop"]), ("failed", ["stop"]), ("active", ["stop", "start"]), ("activating", ["stop", "start"])],
)
def test_only_a_first_installation_enables_the_service_and_an_upgrade_starts_it_only_if_it_ran(
    tmp_path, state, changes
):
    assert switch_over(tmp_path, "inactive") == ["enable"]
    assert switch_over(tmp_path, state) == changes


def test_an_upgrade_leaves_a_mask_in_place(tmp_path):
    (tmp_path / "hems.service").symlink_to("/dev/null")
    assert switch_over(tmp_path, "inactive") == ["stop"]
    assert (tmp_path / "hems.service").is_symlink()


def test_sudo_hems_gives_up_root_before_it_reads_the_secrets(tmp_path):
    scripts = {
        "id": "echo 0",
        "setpriv": 'WHO=$2; while [ "$1" != env ]; do shift; done; exec "$@"',
        "hems": 'echo "$READ_BY, $HEMS_MQTT__PASSWORD, $2"',
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "hems.env").write_text("READ_BY=$WHO\nHEMS_MQTT__PASSWORD='a $b'\n")
    command = re.sub("/etc/hems|/opt/hems/current/bin", str(tmp_path), (ROOT / "deploy/hems").read_text())
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "WHO": "root"}
    assert run("sh", "-c", command, "hems", "import", "a file", env=environment).stdout == "hems, a $b, a file\n"


@pytest.mark.parametrize(("port", "module"), [("ttyUSB", "usbserial"), ("ttyACM", "cdc_acm"), ("ttySC", "sc16is7xx")])
def test_the_unit_allows_a_serial_port_once_its_driver_is_loaded(port, module):
    unit = (ROOT / "systemd/hems.service").read_text()
    assert f"DeviceAllow=char-{port} rw\n" in unit
    assert re.findall(rf"^(\w+)=.*modprobe@{module}\.service", unit, re.M) == ["After", "Wants"]
