import json
import math
import re
import tomllib
from dataclasses import asdict, replace

import pytest

from hems.doctor.checks import check_installation
from hems.doctor.trials import run_trials
from hems.model.traits import DETECTABLE_INVERTERS
from hems.plant.learner import Learner
from hems.sim.broker import free_port
from hems.sim.emulators.catalogue import INVERTERS
from hems.sim.emulators.fronius import FroniusEmulator
from hems.store.database import Batch
from tests.plant.test_learner import cycled


def failed(findings):
    findings = list(findings)
    assert all(finding.fix for finding in findings if finding.verdict == "failed")
    return {finding.name for finding in findings if finding.verdict == "failed"}


@pytest.mark.parametrize("device", INVERTERS)
def test_a_sound_installation_passes_and_nothing_is_written(make_home, device):
    home = make_home(device)
    assert failed(check_installation(home.config, home.clock)) == set()
    assert home.emulator.write_count == 0


@pytest.mark.parametrize(
    ("device", "spoil", "name"),
    [
        ("fronius-gen24", lambda home: home.document["inverter"].update(port=free_port()), "connection"),
        ("fronius-gen24", lambda home: home.document["inverter"].update(meter_unit_id=7), "readings"),
        ("fronius-gen24", lambda home: home.document["battery"].update(capacity_kwh=51.2), "battery size"),
        ("fronius-gen24", lambda home: setattr(home.plant, "frozen_grid_kw", -3.0), "signs"),
        ("fronius-gen24", lambda home: setattr(home.plant, "has_grid", False), "readings"),
        ("fronius-gen24", lambda home: home.document.update(mqtt={"host": "127.0.0.1", "port": free_port()}), "broker"),
        ("fronius-gen24", lambda home: home.document["tariff"].update(buy={}), "prices"),
        ("kostal-plenticore", lambda home: setattr(home.emulator, "management", 0), "inverter settings"),
        ("victron-gx", lambda home: setattr(home.emulator, "dynamic_ess", 1), "inverter settings"),
        ("victron-gx", lambda home: setattr(home.emulator, "dynamic_ess_mode", 4), "inverter settings"),
        ("victron-gx", lambda home: setattr(home.emulator, "battery_life_state", 9), "inverter settings"),
        ("victron-gx", lambda home: setattr(home.emulator, "has_battery_service", False), "inverter settings"),
    ],
)
def test_each_fault_is_named_with_its_fix(make_home, device, spoil, name):
    home = make_home(device)
    spoil(home)
    assert failed(check_installation(home.config, home.clock)) == {name}


@pytest.mark.parametrize("device", INVERTERS)
def test_the_trials_measure_the_lag_and_end_released(make_home, device):
    home = make_home(device)
    home.plant.command_delay_s = 6
    findings = {finding.name: finding for finding in run_trials(home.config, home.clock)}
    assert failed(findings.values()) == set()
    assert 6 <= int(findings["charge"].detail.split()[1]) <= 9
    assert findings["revert"].verdict == "ok"
    home.clock.sleep(61)
    assert home.emulator.is_released()


def test_the_trials_find_a_victron_whose_setpoint_never_expires(make_home):
    home = make_home("victron-gx")
    home.emulator.override_expires = False
    *_, revert = run_trials(home.config, home.clock)
    assert (revert.verdict, "its last command stays" in revert.detail) == ("warning", True)
    assert home.emulator.is_released()


def test_the_trials_find_the_other_sign_of_smas_grid_setpoint(make_home):
    home = make_home("sma-sunny-boy-storage")
    home.emulator.positive_is_export = False
    assert failed(run_trials(home.config, home.clock)) >= {"import target", "export target"}
    home.document["inverter"]["grid_setpoint_positive"] = "import"
    assert failed(run_trials(home.config, home.clock)) == set()


def test_the_trials_find_a_discharge_mode_that_does_not_export(make_home):
    home = make_home("sma-sunny-boy-storage", load_kw=0.2)
    home.document["inverter"]["discharge_by"] = "mode"
    assert failed(run_trials(home.config, home.clock)) == {"discharge"}


def test_the_trials_find_an_sma_that_charges_only_by_setpoint(make_home):
    home = make_home("sma-tripower-se")
    home.emulator.stalls_on_fixed_charge = True
    findings = {finding.name: finding for finding in run_trials(home.config, home.clock)}
    assert failed(findings.values()) == {"charge"}
    assert findings["charge by setpoint"].fix == 'set inverter.charge_by = "setpoint"'
    home.document["inverter"]["charge_by"] = "setpoint"
    assert {finding.verdict for finding in run_trials(home.config, home.clock)} == {"ok"}
    home.emulator.keeps_last_setpoint = True
    assert failed(check_installation(home.config, home.clock)) == {"inverter settings"}
    assert failed(run_trials(home.config, home.clock)) == {"revert"}
    assert home.emulator.is_released()


def test_an_sma_of_the_other_class_is_named(make_home):
    home = make_home("sma-tripower-se")
    home.document["inverter"]["driver"] = "sma-sunny-boy-storage"
    (finding,) = (one for one in check_installation(home.config, home.clock) if one.name == "driver")
    assert finding.fix == 'set inverter.driver = "sma-tripower-se"'


def test_the_trials_find_a_timer_that_is_longer_than_the_config_says(make_home):
    home = make_home("kostal-plenticore")
    home.document["inverter"]["revert_s"] = 30
    assert failed(run_trials(home.config, home.clock)) == {"revert"}


@pytest.mark.parametrize("command", [("doctor", "--test-control", "--config"), ("hil", "--real")])
def test_the_real_battery_is_not_moved_without_confirmation(home, hems, command):
    assert hems(*command, home.config_file(), input="n\n").exit_code == 1
    assert home.emulator.write_count == 0


def test_hil_runs_the_trials_on_the_inverter_of_a_config(home, hems, monkeypatch):
    monkeypatch.setattr("hems.system.clock.SystemClock", lambda: home.clock)
    scenarios = json.loads(hems("hil", "--real", home.config_file(), "--yes", "--json").stdout)["scenarios"]
    assert {"import target", "revert"} <= {scenario["name"] for scenario in scenarios if scenario["passed"]}


@pytest.mark.parametrize("device", DETECTABLE_INVERTERS)
def test_init_finds_the_inverter_and_writes_a_config_that_only_observes(make_home, hems, monkeypatch, device):
    home = make_home(device)
    monkeypatch.setattr("hems.system.clock.SystemClock", lambda: home.clock)
    path = home.folder / "new.toml"
    size = "7.68\n5\n" if device in ("victron-gx", "solis-s6") else ""
    result = hems(
        "init", "--config", path, "--port", home.server.port, input=f"127.0.0.1\n{size}Europe/Vienna\n\n0.31\n0.07\n\n"
    )
    assert result.exit_code == 0, result.output
    config = tomllib.loads(path.read_text())
    assert (config["inverter"]["driver"], config["battery"]["capacity_kwh"], config["control"]["enabled"]) == (
        device,
        7.68,
        False,
    )
    assert config["tariff"]["buy"] == {"energy_per_kwh": 0.31}
    assert home.emulator.write_count == 0
    assert "exists already" in hems("init", "--config", path).stderr


def written_by_init(home, hems, monkeypatch, *flags):
    monkeypatch.setattr("hems.system.clock.SystemClock", lambda: home.clock)
    path, prices = home.folder / "new.toml", ("--buy-per-kwh", 0.3, "--sell-per-kwh", 0.1)
    address = ("--host", "127.0.0.1", "--port", home.server.port)
    result = hems("init", "--config", path, *address, "--timezone", "UTC", *prices, *flags)
    assert result.exit_code == 0, result.output
    return tomllib.loads(path.read_text())


@pytest.mark.parametrize("device", DETECTABLE_INVERTERS)
def test_an_inverters_own_minimum_is_caught_and_taken_over(make_home, hems, monkeypatch, device):
    home = make_home(device)
    home.plant.min_soc_percent = 30
    home.document["battery"]["min_soc_percent"] = 5
    assert failed(check_installation(home.config, home.clock)) == {"minimum charge"}
    config = written_by_init(home, hems, monkeypatch, "--capacity-kwh", 7.68, "--power-kw", 5)
    assert config["battery"]["min_soc_percent"] == 30


@pytest.mark.parametrize(
    ("capacity_kwh", "volts", "power_kw"),
    [(11.04, 0, 4.51), (11.04, 212, 4.51), (7.68, 290, 6.76), (10.24, 204.8, 4.51), (9.0, 350, 7.7)],
    ids=["HVM asleep", "HVM", "HVS", "two HVS towers", "another make"],
)
def test_a_gen24_is_held_to_what_its_battery_port_carries(home, hems, monkeypatch, capacity_kwh, volts, power_kw):
    home.plant.battery = replace(home.plant.battery, max_energy_kwh=capacity_kwh, max_charge_kw=9, max_discharge_kw=9)
    home.server.device = FroniusEmulator(home.plant)
    home.server.device.battery_v = volts
    assert written_by_init(home, hems, monkeypatch)["battery"]["max_charge_kw"] == power_kw
    home.document["battery"] |= {"capacity_kwh": capacity_kwh, "max_charge_kw": 9}
    (size,) = (one for one in check_installation(home.config, home.clock) if one.name == "battery size")
    assert (size.verdict, f"{power_kw:.1f} kW" in size.detail) == ("warning", True)


@pytest.mark.parametrize("device", DETECTABLE_INVERTERS)
def test_a_hybrids_ac_rating_is_written_and_missed(make_home, hems, monkeypatch, device):
    home = make_home(device)
    home.plant.ac_limit_kw = 6
    tells_rating = device not in ("sma-sunny-boy-storage", "victron-gx", "solis-s6")
    config = written_by_init(home, hems, monkeypatch, "--capacity-kwh", 7.68, "--power-kw", 5)
    assert config["rules"].get("ac_limit_kw") == (6 if tells_rating else None)
    fixes = [one.fix for one in check_installation(home.config, home.clock) if one.name == "AC rating"]
    assert fixes == ["set rules.ac_limit_kw = 6"] * tells_rating


def test_what_was_learned_is_shown_and_a_config_far_from_it_is_named(home):
    def learned():
        return [one for one in check_installation(home.config, home.clock) if one.name == "learned battery"]

    assert (learned(), home.database.path.exists()) == ([], False)
    learner = Learner(home.config.installation())
    cycled(learner, capacity_kwh=6, efficiency=0.98)
    home.database.write(Batch(documents={"totals": {"evidence": asdict(learner.evidence)}}))
    shown, warning = learned()
    assert float(re.search(r"usable capacity: ([\d.]+) kWh", shown.detail)[1]) == pytest.approx(6, abs=0.2)
    assert (warning.verdict, "battery.capacity_kwh is 7.68" in warning.detail) == ("warning", True)
    home.database.path.write_bytes(b"not a database " * 1000)
    assert [one.verdict for one in learned()] == ["warning"]


@pytest.mark.parametrize(
    ("device", "rating_kw", "verdict"),
    [("fronius-gen24", 10, "ok"), ("fronius-gen24", math.inf, "failed"), ("kostal-plenticore", 10, "warning")],
)
def test_curtailment_is_checked_without_a_write(make_home, device, rating_kw, verdict):
    home = make_home(device)
    home.plant.ac_limit_kw, home.document["rules"] = rating_kw, {"curtail_at_negative_prices": True}
    verdicts = [one.verdict for one in check_installation(home.config, home.clock) if one.name == "curtailment"]
    assert (verdicts, home.emulator.write_count) == ([verdict], 0)
