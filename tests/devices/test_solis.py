"""What the contract does not ask of a Solis S6."""

import pytest

from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.model.policy import Policy


@pytest.fixture
def home(make_home):
    return make_home("solis-s6")


@pytest.mark.parametrize(
    ("battery_kw", "words"), [(-2.5, [2, 0, 250]), (1.239, [2, 0xFFFF, 0x10000 - 123]), (0.004, [1, 0, 0])]
)
def test_a_command_is_two_blocks_with_the_switch_first(home, battery_kw, words):
    written = []
    home.emulator.accept = lambda *request: written.append(request)
    Equipment(home.config, home.clock).inverter.command(Policy(battery_kw, battery_kw))
    assert written == [(44100, [1, 1, 0, 0xFFFF, 0xFFFF]), (44105, [*words, 0x55, 0, 100, 0, 0])]


def test_a_tick_has_three_reads_and_one_has_both_power_and_direction(home):
    equipment, spans, read = Equipment(home.config, home.clock), [], home.emulator.read
    equipment.connect()

    def noted(unit_id, function, address, count):
        spans.append(range(address, address + count))
        return read(unit_id, function, address, count)

    home.emulator.read = noted
    equipment.read()
    assert (len(spans), any(33135 in span and 33150 in span for span in spans)) == (3, True)


def test_the_0_of_a_lost_meter_is_no_reading(home):
    home.plant.has_meter = False
    with pytest.raises(DeviceError, match="no value for grid power"):
        Equipment(home.config, home.clock).read()


def test_a_setpoint_that_is_lost_while_dispatch_starts_is_made_good(home):
    home.emulator.starts_in_s = 8
    home.give_history()
    with home.daemon():
        status = home.run(20)
        assert (home.plant.battery_kw < -1, status.alerts) == (True, {})


def test_firmware_without_dispatch_is_named_and_not_written_to(home, hems):
    home.emulator.has_dispatch = False
    address = ("--host", "127.0.0.1", "--port", home.server.port)
    result = hems("init", "--config", home.folder / "new.toml", *address)
    assert (result.exit_code, "no Solis hybrid with Remote Dispatch" in result.stderr) == (1, True)
    with home.daemon():
        assert "Remote Dispatch" in home.run(30).alerts["readings"]
    assert home.emulator.write_count == 0
