"""Raw words and vendor quirks. The expected words are those of the vendors' register tables."""

import os
import pty

import pytest

from hems.config.devices import BmuConfig
from hems.devices.byd import read_health
from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.model.policy import Policy
from hems.sim.emulators.meters import BydEmulator, EastronEmulator, SunSpecMeterEmulator
from hems.sim.emulators.recorded import RecordedDevice, read_image
from hems.sim.emulators.server import SerialServer, TcpServer


def connected(home):
    equipment = Equipment(home.config, home.clock)
    equipment.read()
    return equipment


def record_writes(home):
    writes, accept = [], home.emulator.accept
    home.emulator.accept = lambda address, words: (writes.append((address, *words)), accept(address, words))
    return writes


def test_the_image_of_a_real_gen24_decodes(shared, home):
    units = read_image(shared / "data/dumps/fronius_symo_gen24_10_fw1.38.6_intsf.json")
    with TcpServer(RecordedDevice(home.plant, units)) as server:
        home.document["inverter"]["port"] = server.port
        equipment = connected(home)
        reading, identity, details = equipment.read(), equipment.identity, equipment.inverter.details()
    assert (reading.grid_kw, reading.battery_kw, reading.pv_kw, reading.soc_percent) == pytest.approx(
        (0.030, 0.060, 2.9082 + 0.2154, 96)
    )
    assert (identity.model, identity.firmware, identity.capacity_kwh) == ("Fronius Symo GEN24 10.0", "1.38.6-1", 10.24)
    assert (identity.ac_limit_kw, identity.max_charge_kw, reading.backup) == (10, pytest.approx(9.01, abs=0.01), False)
    assert details == pytest.approx(
        {
            "W": 3075.1,
            "WChaMax": 10240,
            "ChaSt": 6,
            "MinRsvPct": 5,
            "StorCtl_Mod": 0,
            "OutWRte": 100,
            "InWRte": 100,
            "InOutWRte_RvrtTms": 0,
            "ChaGriSet": 1,
        }
    )


def test_fronius_arms_the_timer_first_sets_the_mode_last_and_restores_the_owners_settings(home):
    home.emulator.settings |= {40358: 3600, 40360: 0}
    equipment, writes = connected(home), record_writes(home)
    custody = Custody(equipment, home.folder)
    custody.command(Policy(-1.92, -1.92))
    assert writes == [(40358, 60), (40360, 1), (40355, 65536 - 2500), (40356, 2500), (40348, 3)]
    writes.clear()
    Custody(connected(home), home.folder).close()
    assert writes == [(40348, 0), (40355, 10000), (40356, 10000), (40358, 3600), (40360, 0)]
    assert not (home.folder / "owner-settings.json").exists()


def test_nothing_is_commanded_if_the_owners_settings_cannot_be_saved(home):
    custody = Custody(connected(home), home.folder / "state")
    (home.folder / "state").write_text("a file where the folder should be")
    with pytest.raises(DeviceError, match="cannot be saved"):
        custody.command(Policy(0, 0))
    assert home.emulator.write_count == 0


def test_a_fronius_is_released_even_without_its_meter(home):
    Custody(connected(home), home.folder).command(Policy(-2, -2))
    home.document["inverter"]["meter_unit_id"] = 201
    Custody(Equipment(home.config, home.clock), home.folder).close()
    assert home.emulator.is_released()


@pytest.mark.parametrize(("positive", "words"), [("export", (0xFFFF, 65536 - 500)), ("import", (0, 500))])
def test_sma_gets_its_window_and_grid_setpoint_in_one_write(make_home, positive, words):
    home = make_home("sma-tripower-se")
    home.document["inverter"]["grid_setpoint_positive"] = positive
    writes = record_writes(home)
    connected(home).inverter.command(Policy(-2, 3, 0.5))
    assert writes == [(40151, 0, 803), (40236, 0, 2424), (40793, 0, 0, 0, 2000, 0, 0, 0, 3000, *words)]


@pytest.mark.parametrize("device", ["sma-sunny-boy-storage", "sma-tripower-se"])
def test_a_sleeping_sma_is_no_fault(make_home, device):
    home = make_home(device)
    home.plant.is_asleep = True
    equipment = connected(home)
    reading = equipment.read()
    assert (reading.asleep, reading.soc_percent, reading.battery_kw, equipment.inverter.setup_faults()) == (
        True,
        None,
        0,
        [],
    )


@pytest.mark.parametrize(("low_word_first", "words"), [(True, (0, 0xC47A)), (False, (0xC47A, 0))])
def test_kostal_follows_its_word_order(make_home, low_word_first, words):
    home = make_home("kostal-plenticore")
    home.emulator.low_word_first, writes = low_word_first, record_writes(home)
    connected(home).inverter.command(Policy(-1, -1))
    assert writes == [(1034, *words)]
    home.emulator.misstates_word_order = True
    with pytest.raises(DeviceError, match="word order"):
        connected(home)


def test_kostal_caps_wait_until_an_old_setpoint_has_died(make_home):
    home = make_home("kostal-plenticore", load_kw=3)
    home.document["inverter"]["use_power_caps"] = True
    inverter = connected(home).inverter
    for policy, battery_kw in ((Policy(-2, -2), -2), (Policy(-4, 1.5), 1.5), (Policy(2.5, 2.5), 2.5)):
        for _ in range(9):
            inverter.command(policy)
            home.clock.sleep(10)
        assert home.plant.battery_kw == pytest.approx(battery_kw, abs=0.01)


def test_victron_sends_one_watt_for_a_true_zero(make_home):
    home = make_home("victron-gx")
    home.emulator.stored_setpoint_w = 300
    connected(home).inverter.command(Policy(-5, 5, 0))
    home.clock.sleep(5)
    assert home.plant.grid_kw == pytest.approx(0.001, abs=1e-4)


@pytest.mark.parametrize(("driver", "phases"), [("sdm630", 3), ("sdm72", 3), ("sdm120", 1)])
def test_an_eastron_meter_is_read_over_a_serial_line(home, driver, phases):
    home.load_kw = 7
    home.clock.sleep(5)
    home.document["inverter"]["meter_unit_id"] = 201
    ours, theirs = pty.openpty()
    home.document["meter"] = {"driver": driver, "serial_port": os.ttyname(theirs)}
    with SerialServer(EastronEmulator(home.plant, phases), ours):
        equipment = connected(home)
        assert equipment.read().grid_kw == pytest.approx(1.88, abs=0.02)
        equipment.close()
    os.close(ours), os.close(theirs)


@pytest.mark.parametrize(("uses_floats", "sign"), [(False, 1), (True, 1), (False, -1)])
def test_a_sunspec_meter(home, uses_floats, sign):
    with TcpServer(SunSpecMeterEmulator(home.plant, uses_floats, sign)) as server:
        home.document["meter"] = {"driver": "sunspec", "host": "127.0.0.1", "port": server.port, "inverted": sign < 0}
        equipment = connected(home)
        for home.load_kw in (5.3, 50):
            home.clock.sleep(5)
            assert equipment.read().grid_kw == pytest.approx(home.load_kw - 5.12, abs=0.03)


def test_the_byd_unit_gets_exactly_the_documented_request(home):
    with TcpServer(BydEmulator(home.plant), rtu_frames=True) as server:
        received, converse = [], server.converse
        server.converse = lambda receive, *rest: converse(lambda: received.append(receive()) or received[-1], *rest)
        health = read_health(BmuConfig(host="127.0.0.1", port=server.port))
    assert b"".join(received) == bytes.fromhex("01 03 05 00 00 19 84 CC")
    assert (health.soh_percent, health.min_cell_v, health.max_cell_v, health.min_cell_c, health.max_cell_c) == (
        98,
        3.29,
        3.31,
        18,
        21,
    )


def test_a_health_of_zero_is_unknown(home):
    class Unsure(BydEmulator):
        def image(self, unit_id, function):
            return super().image(unit_id, function) | {0x0503: 0}

    with TcpServer(Unsure(home.plant), rtu_frames=True) as server:
        assert read_health(BmuConfig(host="127.0.0.1", port=server.port)).soh_percent is None


def overlay(emulator, unit, words):
    """Changes what some registers read. None takes one away."""
    image = emulator.image

    def changed(unit_id, function):
        merged = image(unit_id, function) | (words if unit_id == unit else {})
        return {address: word for address, word in merged.items() if word is not None}

    emulator.image = changed


@pytest.mark.parametrize(
    ("centihertz", "backup"), [(4980, False), (5020, False), (6000, False), (0, False), (5050, True), (6300, True)]
)
def test_a_fronius_in_backup_runs_off_the_grids_frequency(home, centihertz, backup):
    overlay(home.emulator, 1, {40085: centihertz})
    assert connected(home).read().backup == backup


def test_the_fronius_meter_shows_a_cut_before_the_inverter_has_switched(home):
    equipment = connected(home)
    overlay(home.emulator, 200, {40085: 0, 40087: 0x8000})
    assert equipment.read().backup


def test_a_meter_that_never_has_a_frequency_shows_no_power_cut(make_home):
    home = make_home(load_kw=7)
    overlay(home.emulator, 200, {40085: 0})
    equipment = connected(home)
    overlay(home.emulator, 200, {40087: 0})
    assert not equipment.read().backup


def test_a_separate_meter_shows_a_cut_where_the_inverter_does_not(make_home):
    home = make_home("generic")
    del home.document["inverter"]["backup"]
    with TcpServer(SunSpecMeterEmulator(home.plant)) as server:
        home.document["meter"] = {"driver": "sunspec", "host": "127.0.0.1", "port": server.port}
        equipment = connected(home)
        home.plant.has_grid = False
        assert equipment.read().backup


def test_a_battery_without_readings_does_not_hide_a_power_cut(make_home):
    home = make_home("sma-tripower-se")
    home.plant.has_grid = False
    overlay(home.emulator, 3, {31393: None})
    assert connected(home).read().backup


def test_a_victron_is_read_and_released_without_its_battery_service(make_home):
    home = make_home("victron-gx")
    Custody(connected(home), home.folder).command(Policy(-5, 5, 3.3))
    home.emulator.has_battery_service = False
    Custody(Equipment(home.config, home.clock), home.folder).close()
    assert home.emulator.is_released()
    reading = connected(home).read()
    assert (reading.soc_percent, reading.max_charge_kw) == (50, None)


@pytest.mark.parametrize(("words", "limits_kw"), [((0, 0), (None, None)), ((0, 1000), (0, 5.12))])
def test_victron_limits_of_zero_are_absent_only_if_both_are(make_home, words, limits_kw):
    home = make_home("victron-gx")
    overlay(home.emulator, 225, dict(enumerate(words, 307)))
    reading = connected(home).read()
    assert (reading.max_charge_kw, reading.max_discharge_kw) == limits_kw


def test_external_control_that_another_program_left_on_an_sma_is_ended(make_home):
    home = make_home("sma-tripower-se")
    inverter = connected(home).inverter
    for act, battery_kw in [(lambda: inverter.command(Policy(0, 0)), 0), (lambda: inverter.release({}), 1)] * 2:
        home.emulator.accept(40149, [0, 3000])
        home.emulator.accept(40151, [0, 802])
        act()
        home.clock.sleep(5)
        assert home.plant.battery_kw == pytest.approx(battery_kw, abs=0.01)


def test_an_sma_charges_by_setpoint_without_waking_an_old_one(make_home):
    home = make_home("sma-tripower-se")
    home.document["inverter"]["charge_by"] = "setpoint"
    equipment, writes = connected(home), record_writes(home)
    Custody(equipment, home.folder).command(Policy(-2, -2))
    assert writes == [(40149, 0xFFFF, 65536 - 2000), (40151, 0, 802), (40149, 0xFFFF, 65536 - 2000)]
    Custody(Equipment(home.config, home.clock), home.folder).close()
    assert (home.emulator.is_released(), home.emulator.is_external, home.emulator.setpoint_w) == (True, False, 0)


def test_an_sma_is_released_while_its_battery_reports_no_ratings(make_home):
    home = make_home("sma-sunny-boy-storage")
    Custody(connected(home), home.folder).command(Policy(-2, -2))
    overlay(home.emulator, 3, dict.fromkeys(range(40187, 40193), 0xFFFF))
    with pytest.raises(DeviceError, match="no rated battery power"):
        connected(home)
    Custody(Equipment(home.config, home.clock), home.folder).close()
    assert home.emulator.order() == (-5.12, 5.12, 0)


def test_an_sma_gets_few_requests_and_still_gives_fresh_values(make_home):
    home = make_home("sma-tripower-se")
    equipment, read, addresses, counts = connected(home), home.emulator.read, [], []
    home.emulator.read = lambda *request: addresses.append(request[2]) or read(*request)
    home.pv_kw, home.plant.derated_kw = 3, 1.5
    for _ in range(40):
        home.clock.sleep(1)
        reading = equipment.read()
        counts.append(len(addresses) - sum(counts))
    assert max(counts) == 4
    assert (reading.pv_kw, reading.max_charge_kw) == pytest.approx((3, 1.5), abs=0.01)


@pytest.mark.parametrize(("before_kw", "dark_s"), [(None, 0), (2, 0), (0, 50)])
def test_a_release_in_a_power_cut_does_not_idle_a_kostal(make_home, before_kw, dark_s):
    """The cut may have restarted the machine, and a start begins with a release."""
    home = make_home("kostal-plenticore")
    inverter = connected(home).inverter
    if before_kw is not None:
        inverter.command(Policy(before_kw, before_kw))
    home.clock.sleep(11)
    home.plant.has_grid = False
    inverter.release({})
    home.clock.sleep(90)
    assert home.plant.dark_s == dark_s
