"""What the contract does not ask of a Sungrow SH."""

import itertools
from contextlib import suppress

import pytest

from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.doctor.checks import check_installation
from hems.model.errors import InputError
from hems.model.policy import Policy


@pytest.fixture
def home(make_home):
    return make_home("sungrow-sh")


def test_the_level_between_the_inverters_limits_becomes_a_share_of_the_battery(home):
    home.plant.min_soc_percent, home.emulator.max_soc_percent = 20, 70
    equipment = Equipment(home.config, home.clock)
    assert home.emulator.image(1, 4)[13022] == pytest.approx(600, abs=5)
    assert equipment.read().soc_percent == pytest.approx(50, abs=0.1)
    home.load_kw, home.emulator.max_soc_percent = 0, 100
    home.clock.sleep(600)
    assert equipment.read().soc_percent == pytest.approx(50, abs=0.1)


def test_limits_that_cannot_be_right_give_no_charge(home):
    home.emulator.max_soc_percent = 6000
    assert Equipment(home.config, home.clock).read().soc_percent is None


def test_a_steady_power_writes_the_heartbeat_alone_and_all_with_function_6(home):
    home.emulator.functions = (3, 4, 6)
    inverter, written, accept = Equipment(home.config, home.clock).inverter, [], home.emulator.accept
    inverter.command(Policy(-2, -2))
    home.emulator.accept = lambda address, words: (written.append(address), accept(address, words))
    for _ in range(20):
        home.clock.sleep(10)
        inverter.command(Policy(-2, -2))
    assert (written, home.plant.battery_kw) == ([13079] * 20, pytest.approx(-2, abs=0.01))


@pytest.mark.parametrize(("old_kw", "new_kw"), list(itertools.permutations([-4, -0.5, 0.3, 3], 2)))
def test_half_a_command_leaves_the_old_power_the_new_one_or_rest(home, old_kw, new_kw):
    inverter = Equipment(home.config, home.clock).inverter
    for writes in range(4):
        home.server.writes_until_failure = None
        inverter.command(Policy(old_kw, old_kw))
        assert home.emulator.order().low_kw == old_kw
        home.server.writes_until_failure = writes
        with suppress(DeviceError):
            inverter.command(Policy(new_kw, new_kw))
        assert home.emulator.order().low_kw in (old_kw, new_kw, 0)


def test_no_power_flows_under_the_long_timer_that_the_mode_begins_with(home):
    for writes in range(9):
        home.emulator.reboot()
        home.emulator.holding |= {13050: 0xAA, 13051: 5000}
        home.server.writes_until_failure = writes
        with suppress(DeviceError):
            Equipment(home.config, home.clock).inverter.command(Policy(-2, -2))
        assert home.emulator.order().low_kw != -5
        home.clock.sleep(61)
        assert home.emulator.is_released() or home.emulator.order().low_kw == 0


def test_a_string_inverter_of_the_same_maker_is_not_written_to(home, hems):
    home.emulator.type_code = 0x2430
    result = hems("release", "--config", home.config_file())
    assert (result.exit_code, "this is no Sungrow SH" in result.stderr, home.emulator.write_count) == (1, True, 0)


def test_the_doctor_warns_of_the_flash_and_finds_what_another_controller_left(home):
    home.emulator.holding[13049], home.emulator.discharge_cap_w = 2, 10
    findings = [
        one for one in check_installation(home.config, home.clock) if one.name in ("flash", "inverter settings")
    ]
    assert [one.verdict for one in findings] == ["failed", "failed", "warning"]
    assert ("forced" in findings[0].detail, "discharge power" in findings[1].fix) == (True, True)


@pytest.mark.parametrize(
    ("section", "keys", "message"),
    [
        ("rules", {"curtail_at_negative_prices": True}, "no safe way to curtail"),
        ("inverter", {"profile": "mine.toml"}, 'needs driver = "generic"'),
    ],
)
def test_what_does_not_go_with_it_is_refused(home, section, keys, message):
    home.document[section] = home.document.get(section, {}) | keys
    with pytest.raises(InputError, match=message):
        _ = home.config
