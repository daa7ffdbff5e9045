"""Capping the AC output, and never at the cost of a grid operator's cap."""

import math

import pytest

from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.model.policy import Policy


def inverter_of(home):
    home.plant.ac_limit_kw = 10
    equipment = Equipment(home.config, home.clock)
    equipment.connect()
    return equipment.inverter


@pytest.mark.parametrize("device", ["fronius-gen24", "fronius-gen24-float", "kostal-plenticore"])
def test_a_cap_binds_and_another_process_lifts_it(make_home, device):
    home = make_home(device, pv_kw=9)
    inverter = inverter_of(home)
    saved = inverter.owner_settings() | inverter.cap_settings()
    assert inverter.cap_output(1.5, saved)
    home.clock.sleep(5)
    assert home.plant.grid_kw == pytest.approx(-0.5, abs=0.011)
    assert Equipment(home.config, home.clock).read().curtailed
    inverter_of(home).release(saved)
    assert (home.emulator.output_cap_kw(), list(home.emulator.stray_writes)) == (math.inf, [])


def test_fronius_arms_the_caps_timer_first_and_puts_back_what_was_there(home):
    home.emulator.settings |= {40232: 6000, 40234: 900}
    inverter, writes, accept = inverter_of(home), [], home.emulator.accept
    home.emulator.accept = lambda address, words: (writes.append((address, *words)), accept(address, words))
    saved = inverter.cap_settings()
    inverter.cap_output(2.5, saved)
    inverter.cap_output(None, saved)
    assert writes == [(40234, 47), (40232, 2507), (40236, 1), (40236, 0), (40232, 6000), (40234, 900)]


def test_a_fronius_cap_is_lifted_even_if_the_saved_settings_are_lost(home):
    inverter_of(home).cap_output(2, {})
    inverter_of(home).release({})
    assert [home.emulator.settings[address] for address in (40232, 40234, 40236)] == [10000, 0, 0]


@pytest.mark.parametrize("device", ["fronius-gen24", "kostal-plenticore"])
@pytest.mark.parametrize("comes_first", [True, False])
@pytest.mark.parametrize("is_killed", [True, False])
def test_an_operators_cap_outlives_ours(make_home, device, comes_first, is_killed):
    home = make_home(device)
    inverter = inverter_of(home)
    if comes_first:
        home.emulator.impose_cap(3)
    saved = inverter.cap_settings()
    inverter.cap_output(5, saved)
    if not comes_first:
        home.emulator.impose_cap(3)
    if not is_killed:
        assert inverter.cap_output(5, saved) == (device == "kostal-plenticore")
        assert home.emulator.output_cap_kw() == 3
    (inverter_of(home) if is_killed else inverter).release(saved)
    home.clock.sleep(120)
    assert home.emulator.output_cap_kw() == 3


def test_a_kostal_that_was_never_capped_gets_no_write_to_its_cap(make_home):
    home = make_home("kostal-plenticore")
    home.emulator.accept(832, [4000])
    inverter_of(home).release({})
    assert home.emulator.output_cap_kw() == 4


@pytest.mark.parametrize("device", ["sma-tripower-se", "victron-gx", "sungrow-sh", "solis-s6", "generic"])
def test_the_others_refuse(make_home, device):
    home = make_home(device)
    with pytest.raises(DeviceError, match="cannot curtail"):
        inverter_of(home).cap_output(2, {})
    assert home.config.inverter.why_no_curtailment


@pytest.mark.parametrize("device", ["fronius-gen24", "kostal-plenticore"])
@pytest.mark.parametrize("steps", ["cap", "cap, command", "command, cap"])
@pytest.mark.parametrize("is_killed", [True, False])
def test_custody_ends_a_cap_with_or_without_a_command(make_home, device, steps, is_killed):
    home = make_home(device)
    home.plant.ac_limit_kw = 10
    equipment = Equipment(home.config, home.clock)
    equipment.read()
    custody = Custody(equipment, home.folder)
    for step in steps.split(", "):
        custody.cap_output(2) if step == "cap" else custody.command(Policy(-1, -1))
    assert home.emulator.is_capped()
    (Custody(Equipment(home.config, home.clock), home.folder) if is_killed else custody).close()
    home.clock.sleep(equipment.inverter.traits.release_s)
    assert (home.emulator.is_capped(), home.emulator.is_released()) == (False, True)
