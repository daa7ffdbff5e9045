"""What every driver must do, over a real socket."""

import itertools

import pytest

from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.model.policy import Policy
from hems.sim.emulators.catalogue import INVERTERS
from hems.sim.emulators.device import ModbusRefusalError
from hems.sim.emulators.meters import SunSpecMeterEmulator
from hems.sim.emulators.server import TcpServer


@pytest.fixture(params=[*INVERTERS, "fronius-gen24-float"])
def home(request, make_home):
    return make_home(request.param)


@pytest.fixture
def equipment(home):
    equipment = Equipment(home.config, home.clock)
    yield equipment
    equipment.close()


def force(home, equipment, custody, battery_kw):
    reading = equipment.read()
    steers_grid = equipment.inverter.traits.steers_grid
    custody.command(Policy(-5, 5, reading.net_load_kw - battery_kw) if steers_grid else Policy(battery_kw, battery_kw))
    home.clock.sleep(5)


@pytest.mark.parametrize(
    ("load_kw", "pv_kw", "battery_kw", "grid_kw"), [(7, 1, 5.12, 0.88), (0.5, 8, -5.12, -2.38), (0.3, 0, 0.3, 0)]
)
def test_readings_have_our_signs_and_units_and_write_nothing(home, equipment, load_kw, pv_kw, battery_kw, grid_kw):
    home.load_kw, home.pv_kw = load_kw, pv_kw
    home.clock.sleep(5)
    reading = equipment.read()
    assert (reading.battery_kw, reading.grid_kw) == pytest.approx((battery_kw, grid_kw), abs=0.02)
    assert reading.soc_percent == pytest.approx(50, abs=0.6)
    tells_pv = {"sma-sunny-boy-storage": False, "sma-tripower-se": pv_kw > 0}.get(home.device, True)
    assert reading.pv_kw == (pytest.approx(pv_kw, abs=0.01) if tells_pv else None)
    tells_capacity = home.device not in ("generic", "victron-gx", "solis-s6")
    assert equipment.identity.capacity_kwh == (pytest.approx(7.68, abs=0.01) if tells_capacity else None)
    assert equipment.inverter.setup_faults() == []
    assert home.emulator.write_count == 0


def test_every_transition_between_commands_works(home, equipment):
    custody = Custody(equipment, home.folder)
    for battery_kw in itertools.chain.from_iterable(itertools.permutations([-3, -0.5, 0, 0.4, 2.5], 2)):
        force(home, equipment, custody, battery_kw)
        assert home.plant.battery_kw == pytest.approx(battery_kw, abs=0.03)
    assert not home.emulator.stray_writes


def test_another_process_can_release_what_a_dead_one_left(home, equipment):
    force(home, equipment, Custody(equipment, home.folder), -3)
    successor = Equipment(home.config, home.clock)
    Custody(successor, home.folder).close()
    successor.close()
    home.clock.sleep(successor.inverter.traits.release_s + 5)
    assert home.plant.battery_kw == pytest.approx(1, abs=0.01)
    assert not home.emulator.stray_writes


def test_the_declared_revert_time_is_true(home, equipment):
    traits = equipment.inverter.traits
    force(home, equipment, Custody(equipment, home.folder), -1)
    home.clock.sleep(traits.refresh_s)
    assert home.plant.battery_kw == pytest.approx(-1, abs=0.03)
    home.clock.sleep((traits.revert_s or home.emulator.revert_s) - traits.refresh_s)
    assert home.plant.battery_kw == pytest.approx(1, abs=0.03)


def test_it_may_write_only_volatile_control_registers(home, equipment):
    equipment.connect()
    assert frozenset() < equipment.inverter.link.writable <= home.emulator.safe_to_write
    with pytest.raises(DeviceError, match="may write"):
        equipment.inverter.link.write(2700, [1])
    assert home.emulator.write_count == 0


def test_no_value_is_never_a_number(home, equipment):
    home.emulator.shows_no_value = True
    try:
        soc_percent = equipment.read().soc_percent
    except DeviceError as error:
        assert "no value for grid power" in str(error)
    else:
        assert soc_percent is None


def test_it_reconnects(home, equipment):
    equipment.read()
    home.server.drop_connections()
    with pytest.raises(DeviceError, match="did not answer"):
        equipment.read()
    assert equipment.read().battery_kw == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("has_meter", [True, False])
@pytest.mark.parametrize("is_meter_separate", [True, False])
def test_a_power_cut_is_seen_whatever_becomes_of_the_meter(home, has_meter, is_meter_separate):
    with TcpServer(SunSpecMeterEmulator(home.plant)) as meter:
        if is_meter_separate:
            home.document["meter"] = {"driver": "sunspec", "host": "127.0.0.1", "port": meter.port}
        equipment = Equipment(home.config, home.clock)
        assert not equipment.read().backup
        home.plant.has_grid, home.plant.has_meter, meter.is_silent = False, has_meter, not has_meter
        home.clock.sleep(1)
        for reading in (equipment.read(), Equipment(home.config, home.clock).read()):
            assert (reading.backup, reading.grid_kw, reading.battery_kw) == (True, 0, pytest.approx(1, abs=0.01))
        home.plant.has_grid, home.plant.has_meter, meter.is_silent = True, True, False
        assert not equipment.read().backup


def test_a_release_needs_neither_meter_nor_readings_nor_another_unit(home, equipment):
    force(home, equipment, Custody(equipment, home.folder), -3)
    home.plant.has_meter = False
    home.emulator.has_battery_service, home.emulator.misstates_word_order = False, True
    read = home.emulator.read

    def read_no_input(unit_id, function, *rest):
        if function == 4:
            raise ModbusRefusalError(4)
        return read(unit_id, function, *rest)

    home.emulator.read = read_no_input
    successor = Equipment(home.config, home.clock)
    Custody(successor, home.folder).close()
    home.clock.sleep(successor.inverter.traits.release_s)
    assert home.emulator.is_released()
