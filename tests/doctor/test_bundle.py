"""An owner's register image, from `hems diagnostics` to `hems emulate`."""

import json
import struct
import subprocess
import sys
import zipfile

import pytest

from hems.devices.equipment import Equipment
from hems.doctor.checks import check_installation
from hems.sim.emulators.catalogue import INVERTERS
from hems.sim.emulators.meters import SunSpecMeterEmulator
from hems.sim.emulators.recorded import RecordedDevice, read_image
from hems.sim.emulators.server import TcpServer


def bundle_of(home, hems):
    path = home.folder / "bundle.zip"
    assert hems("diagnostics", path, "--config", home.config_file()).exit_code == 0
    with zipfile.ZipFile(path) as bundle:
        return path, {name: bundle.read(name).decode() for name in bundle.namelist()}


@pytest.mark.parametrize("device", [*INVERTERS, "fronius-gen24-float"])
def test_a_served_image_reads_like_the_device(make_home, hems, device):
    home = make_home(device, load_kw=7.5, pv_kw=1)
    home.plant.frozen_grid_kw, home.plant.min_soc_percent = 1.38, 20
    path, _ = bundle_of(home, hems)

    def seen():
        findings = [one for one in check_installation(home.config, home.clock) if one.name != "connection"]
        return [(one.name, one.verdict) for one in findings]

    reading, findings = Equipment(home.config, home.clock).read(), seen()
    with TcpServer(RecordedDevice(home.plant, read_image(path))) as server:
        home.document["inverter"]["port"] = server.port
        assert (Equipment(home.config, home.clock).read(), seen()) == (reading, findings)
    assert home.emulator.write_count == 0


def test_the_bundle_has_no_serial_number_and_no_address(home, hems):
    with TcpServer(SunSpecMeterEmulator(home.plant)) as meter:
        home.document["inverter"]["host"] = "localhost"
        home.document["meter"] = {"driver": "sunspec", "host": "127.0.0.1", "port": meter.port}
        home.plant.has_meter = False
        _, files = bundle_of(home, hems)
        home.server.is_down = True
        _, unreached = bundle_of(home, hems)
    for name, serial in (("registers.json", b"34567890"), ("meter-registers.json", b"M7654321")):
        words = json.loads(files[name])["1"]["holding"].values()
        raw = struct.pack(f">{len(words)}H", *words)
        assert (b"Fronius" in raw, serial in raw) == (True, False)
    assert "no value for grid power" in files["errors.json"]
    assert ("registers.json" in unreached, f"(removed):{home.server.port}" in unreached["errors.json"]) == (False, True)
    assert [text for text in (*files.values(), *unreached.values()) if "localhost" in text or "127.0.0.1" in text] == []


def test_emulate_serves_a_bundle(home, hems):
    command = [
        sys.executable,
        "-m",
        "hems",
        "emulate",
        "--port",
        "0",
        "--soc",
        "9",
        "--image",
        bundle_of(home, hems)[0],
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            home.document["inverter"]["port"] = int(process.stdout.readline().split(":")[-1].split(".")[0])
            assert Equipment(home.config, home.clock).read().soc_percent == pytest.approx(50, abs=0.1)
        finally:
            process.terminate()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"{", "not a register image"),
        (b'{"1": {"holding": {"40000": 70000}}}', "1: holding: 40000"),
        (b"{}", "holds no registers"),
        (b" " * 2_000_001, "2 MB"),
        (b"PK\x05\x06" + bytes(18), "has no registers.json"),
    ],
    ids=["cut short", "too large a word", "empty", "too large", "another zip"],
)
def test_a_bad_image_is_refused(tmp_path, hems, content, message):
    (tmp_path / "image").write_bytes(content)
    result = hems("emulate", "--port", 0, "--image", tmp_path / "image")
    assert (result.exit_code, message in result.stderr) == (2, True)
