import json
import os
import pty
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from hems.devices.equipment import Equipment
from hems.sim.emulators.catalogue import INVERTERS
from hems.sim.hil.runner import run_scenario
from hems.sim.hil.scenario import find_scenarios

RUNS = [
    (scenario, device)
    for scenario in find_scenarios()
    for device in scenario.devices or INVERTERS
    if scenario.quick or device == "fronius-gen24"
]

WRONG_SIGN = """
from hems.devices.fronius import Fronius
write = Fronius._write_window
Fronius._write_window = lambda self, low, high: write(self, -high, -low)
"""
NO_RELEASE = """
from hems.devices.custody import Custody
Custody.close = lambda self: None
"""
CACHED_SCALE_FACTOR = """
from hems.devices import fronius, sunspec
scaled, cache = sunspec.scaled, {}
def with_cached_factor(words, kind, offset, factor_offset):
    words = list(words)
    words[factor_offset] = cache.setdefault((words[0], factor_offset), words[factor_offset])
    return scaled(words, kind, offset, factor_offset)
fronius.scaled = sunspec.scaled = with_cached_factor
"""
NO_LIMITS = """
from hems.control import decision
decision.permitted_policy = lambda wanted, *rest: wanted.within(-5, 5)
"""
STRAY_WRITE = """
from hems.devices import fronius
fronius._WRITTEN, fronius._GRID_CHARGING = range(26), 7
"""
BOLD_CAP = """
from hems.control.curtailment import OutputCap
OutputCap.cap_kw = lambda self, reading, *rest: reading and reading.net_load_kw + reading.pv_kw + 0.1
"""


@pytest.mark.parametrize(("scenario", "device"), RUNS, ids=[f"{scenario.name}-{device}" for scenario, device in RUNS])
def test_scenario(scenario, device):
    result = run_scenario(scenario, device)
    assert result.failures == [], result.log


@pytest.mark.parametrize(
    ("defect", "name", "failure"),
    [
        (WRONG_SIGN, "forced-flows", "W off"),
        (NO_RELEASE, "sigterm", "released from 41"),
        (CACHED_SCALE_FACTOR, "changing-scale-factor", "W off"),
        (NO_LIMITS, "full-battery", "a command allows"),
        (STRAY_WRITE, "forced-flows", "allow-list"),
        (BOLD_CAP, "curtail-export-limit", "beyond the grid operator's limit"),
    ],
    ids=["wrong sign", "missing release", "cached scale factor", "no limits", "stray write", "bold cap"],
)
def test_a_defect_turns_a_scenario_red(defect, name, failure):
    subject = (sys.executable, "-c", f"{defect}\nfrom hems.sim.hil.subject import main\nmain()")
    failures = run_scenario(*find_scenarios((name,)), "fronius-gen24", subject).failures
    assert failure in " ".join(failures)
    assert "ended by itself" not in " ".join(failures)


def test_a_users_scenario_gives_json_junit_a_trace_and_the_exit_code(tmp_path, hems):
    (tmp_path / "mine.toml").write_text(
        'about = "x"\nseconds = 20\nchecks = [{ that = "released", from_s = 15, to_s = 20 }]'
    )
    outputs = ("--json", "--junit", tmp_path / "junit.xml", "--trace", tmp_path)
    result = hems("hil", "--device", "victron-gx", "--scenario", tmp_path / "mine.toml", *outputs)
    (scenario,) = json.loads(result.stdout)["scenarios"]
    assert (result.exit_code, scenario["name"], scenario["device"], scenario["passed"]) == (
        1,
        "mine",
        "victron-gx",
        False,
    )
    assert "released from 15" in ElementTree.parse(tmp_path / "junit.xml").find("testcase/failure").text
    assert len((tmp_path / "victron-gx.mine.csv").read_text().splitlines()) == 21


def test_emulate_serves_on_tcp_and_on_a_serial_port(home):
    ours, theirs = pty.openpty()
    emulate = [sys.executable, "-m", "hems", "emulate"]
    commands = [
        [*emulate, "--port", "0", "--soc", "73"],
        [*emulate, "--device", "sdm630", "--serial", os.ttyname(theirs)],
    ]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for command in commands]
    try:
        banners = [process.stdout.readline() for process in processes]
        home.document["inverter"]["port"] = int(banners[0].split(":")[1].split(".")[0])
        assert Equipment(home.config, home.clock).read().soc_percent == pytest.approx(73, abs=1)
        os.write(ours, bytes.fromhex("01 04 00 34 00 02 30 05"))
        assert os.read(ours, 99)[:3] == bytes.fromhex("01 04 04")
    finally:
        for process in processes:
            process.terminate()
    assert [process.wait() for process in processes] == [0, 0]
