"""A brand as data: docs/adding-a-device.md is followed to the letter, on an inverter built from its table."""

import math
import re
import shlex
from pathlib import Path
from typing import ClassVar

import pytest

from hems.config.load import load_config
from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.model.errors import InputError
from hems.model.policy import Policy
from hems.sim.emulators.catalogue import DEVICES
from hems.sim.emulators.device import InverterEmulator, packed
from hems.sim.plant import OWN_CONTROL, Order

PAGE = (Path(__file__).parents[2] / "docs/adding-a-device.md").read_text()
PROFILE, COMMANDS = (re.search(rf"```{language}\n(.*?)```", PAGE, re.S)[1] for language in ("toml", "sh"))


class Acme(InverterEmulator):
    config: ClassVar = {"driver": "generic", "profile": "acme.toml"}
    functions = (3, 4, 6)
    safe_to_write = frozenset(range(500, 504))

    def reboot(self):
        self.holding, self.ends_s = {500: 0, 501: 0, 502: 0}, -math.inf

    def order(self):
        if self.plant.time_s >= self.ends_s:
            self.holding[500] = 0
        power_kw = (0, -1, 1)[self.holding[501]] * self.holding[502] / 100
        return Order(power_kw, power_kw) if self.holding[500] else OWN_CONTROL

    def image(self, unit_id, function):
        now = self.plant.measure()
        battery = abs(1000 * now.battery_kw), 1 + (now.battery_kw > 0), 10 * now.soc_percent, 100 * now.pv_kw
        status = {10: 0xAC3E, 20: 1 if self.plant.has_grid else 5, 30: 77}
        inputs = status | packed(21, "i", -1000 * now.grid_kw) | packed(23, "H", *battery)
        return inputs if function == 4 else self.holding

    def accept(self, address, words):
        self.holding[address] = words[0]
        if address == 503:
            self.ends_s = self.plant.time_s + words[0]


@pytest.fixture
def home(make_home, monkeypatch):
    monkeypatch.setitem(DEVICES, "acme", Acme)
    home = make_home("acme")
    (home.folder / "acme.toml").write_text(PROFILE)
    monkeypatch.setattr("hems.system.clock.SystemClock", lambda: home.clock)
    monkeypatch.chdir(home.folder)
    return home


def test_the_pages_commands_find_and_prove_a_third_brand(home, hems):
    init, doctor, trials = (shlex.split(line)[1:] for line in COMMANDS.splitlines())
    init[init.index("--host") + 1] = "127.0.0.1"
    answers = ("--power-kw", 5, "--timezone", "UTC", "--buy-per-kwh", 0.3, "--sell-per-kwh", 0.1)
    found = hems(*init, "--port", home.server.port, *answers)
    assert (found.exit_code, "Acme Hybrid with 7.7 kWh" in found.output) == (0, True), found.output
    assert (hems(*doctor).exit_code, home.emulator.write_count) == (0, 0)
    proven = hems(*trials, input="y\n")
    assert (proven.exit_code, "took over again within 90 s" in proven.output) == (0, True), proven.output
    assert (home.emulator.is_released(), list(home.emulator.stray_writes)) == (True, [])


def test_the_daemon_charges_it_and_lets_go_in_a_power_cut(home):
    home.give_history()
    with home.daemon():
        home.run(120)
        assert (home.plant.battery_kw < -1, home.emulator.is_released()) == (True, False)
        home.plant.has_grid = False
        home.run(4)
        assert (home.emulator.is_released(), home.plant.is_dark) == (True, False)


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text("release = [")], ids=["gone", "broken"])
@pytest.mark.parametrize("flags", [("--config", "hems.toml"), ("--state-dir", "state")], ids=["config", "folder"])
def test_a_release_does_not_need_the_profile(home, hems, spoil, flags):
    home.config_file()
    equipment = Equipment(home.config, home.clock)
    equipment.read()
    Custody(equipment, home.folder / "state").command(Policy(-2, -2))
    equipment.close()
    spoil(home.folder / "acme.toml")
    assert not home.emulator.is_released()
    assert (hems("release", "--if-held", *flags).exit_code, home.emulator.is_released()) == (0, True)


def test_a_key_in_the_config_replaces_the_profiles_wherever_hems_is_started(home, monkeypatch):
    home.document["inverter"]["model"] = "Mine"
    monkeypatch.chdir(home.folder.parent)
    inverter = load_config(home.config_file(), {}).inverter
    assert (inverter.model, inverter.revert_s) == ("Mine", 90)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("revert_s = 90", "revert_s = ", "acme.toml is not valid TOML"),
        ("revert_s = 90", "revert = 90", "acme.toml: 'revert' is an unknown key; did you mean revert_s"),
        ("revert_s = 90", "host = 'elsewhere'", "acme.toml: host belongs in the config"),
        ("revert_s = 90", "", "a heartbeat needs revert_s"),
        ("revert_s = 90", "#" * 100_000, "acme.toml: .*large"),
        ("address = 23", "address = 70000", "acme.toml: battery_kw.address: .* less than"),
        ("Acme Hybrid", r"Acme\n[control]", "acme.toml: model"),
        (", bits = 0b100", "", "acme.toml: backup: give values"),
        ("value = 90", "value = [90, 1]", "the write to 503 has several"),
        ("address = 501", "address = 502", "a register of its own"),
        ("discharge = 2", "discharge = 1", "tell charge from discharge"),
        ("address = 502", "address = 502\nblock = { address = 502, words = [0, 0] }", "block must cover"),
        ("release =", "# release =", "release.*(is missing|required)"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_in_a_profile_is_named(home, hems, old, new, message):
    (home.folder / "acme.toml").write_text(PROFILE.replace(old, new))
    for result in (
        hems("doctor", "--config", home.config_file()),
        hems(
            "init", "--config", "new.toml", "--profile", "acme.toml", "--host", "127.0.0.1", "--port", home.server.port
        ),
    ):
        assert (result.exit_code, bool(re.search(message, result.stderr))) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"profile": "lost.toml"}, "the profile .*lost.toml"),
        ({"profile": "."}, "the profile "),
        ({"profile": 7}, "inverter.profile = 7"),
        ({"revert_s": 600}, "give both heartbeat and revert_s"),
        ({"pv_kw": {"address": 26, "type": "uint16", "scale": 0}}, "inverter.pv_kw: set scale"),
    ],
)
def test_a_fault_in_the_config_is_not_blamed_on_the_profile(home, keys, message):
    home.document["inverter"] |= keys
    with pytest.raises(InputError, match=message):
        _ = home.config


def test_control_is_taken_again_after_the_timer_has_run_out(home):
    inverter = Equipment(home.config, home.clock).inverter
    for _ in range(2):
        inverter.command(Policy(-2, -2))
        home.clock.sleep(5)
        assert home.plant.battery_kw == pytest.approx(-2, abs=0.01)
        home.clock.sleep(90)
        assert home.emulator.is_released()
