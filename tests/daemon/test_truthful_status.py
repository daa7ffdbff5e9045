"""The status says what is so, not what is wished."""

import errno
import re

import pytest

from hems.status.documents import status_document
from hems.status.locale import Locale


def shown(home, seconds):
    return status_document(home.run(seconds), Locale(home.config.site.zone, "EUR"))


@pytest.fixture
def home(home):
    home.give_history()
    return home


def test_with_every_write_refused_it_claims_no_control(home):
    home.server.writes_until_failure = 0
    with home.daemon():
        status = shown(home, 20)
        assert (status["state"], status["battery_low_kw"], home.plant.battery_kw > 0.9) == ("released", None, True)
        assert status["explanation"].endswith("runs the battery by itself, because commands to the inverter fail.")
        home.server.writes_until_failure = None
        assert (shown(home, 10)["state"], home.plant.battery_kw < -1) == ("controlling", True)


def test_a_command_that_cannot_be_taken_back_is_admitted(home):
    with home.daemon():
        home.run(10)
        home.server.writes_until_failure = 0
        status = shown(home, 45)
        home.server.writes_until_failure = None
    assert (status["state"], "may still follow the last command" in status["explanation"]) == ("released", True)


def test_with_a_full_disk_it_claims_no_control(home, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("hems.devices.custody.write_atomically", full)
    with home.daemon() as daemon:
        home.run(5)
        assert {shown(home, 1)["state"] for _ in range(40)} == {"released"}
        assert ("No space left" in shown(home, 1)["problem"], home.emulator.is_released()) == (True, True)
        daemon.inbox.submit("mode", b"off")
        assert shown(home, 3)["problem"] is None


@pytest.mark.parametrize("device", ["fronius-gen24", "kostal-plenticore"])
def test_a_tick_longer_than_the_revert_time_refreshes_its_command_in_time(make_home, device):
    home = make_home(device)
    home.document["control"] |= {"tick_s": 60, "stale_after_s": 200}
    home.document["inverter"]["revert_s"] = home.emulator.revert_s = 30
    powers_kw = []

    def world(seconds):
        for _ in range(round(seconds)):
            home.emulator.advance(1)
            powers_kw.append(home.plant.battery_kw)
        home.service.is_stopping = len(powers_kw) > 400

    home.clock.on_sleep = world
    with home.daemon() as daemon:
        daemon.inbox.submit("mode", b"charge")
        home.service.run()
    assert max(powers_kw[130:]) < -4


@pytest.mark.parametrize(
    ("mode", "rules", "plant", "sentence"),
    [
        ("charge", {}, {}, "Charging at full power until 13:00, as asked."),
        ("charge", {"allow_grid_charging": False}, {}, "Resting, .* because charging from the grid is not allowed."),
        (
            "charge",
            {},
            {"energy_kwh": 7.68},
            "Resting, though asked to charge until 13:00, because the battery is full.",
        ),
        ("charge", {}, {"derated_kw": 1.5}, "Charging at 1.5 kW, .* because the battery's management allows no more."),
        (
            "charge",
            {},
            {"is_asleep": True, "energy_kwh": 7.2},
            "Meant to be charging .*; but the battery (rests|is asleep).",
        ),
        ("discharge", {}, {"energy_kwh": 0}, "Resting, though asked to discharge .* because the battery is empty."),
        ("discharge", {"reserve_percent": 50}, {}, "Resting, .* because only the backup reserve is left."),
        ("discharge", {"allow_battery_export": False}, {}, "Discharging at 1.0 kW, .* selling .* is not allowed."),
        ("discharge", {"export_limit_kw": 2}, {}, r"Discharging at \d.\d kW, .* the export is limited to 2.0 kW."),
    ],
)
def test_a_forced_mode_names_the_limit_that_binds(make_home, mode, rules, plant, sentence):
    home = make_home("victron-gx" if "derated_kw" in plant else "fronius-gen24")
    home.document["rules"] = rules
    for name, value in plant.items():
        setattr(home.plant, name, value)
    with home.daemon() as daemon:
        daemon.plan_maker.plan_now = lambda *_: None
        daemon.inbox.submit("mode", mode.encode())
        assert re.fullmatch(sentence, explanation := shown(home, 8)["explanation"]), explanation


def test_dimming_is_told_also_while_it_does_not_bind(home):
    home.document["tariff"]["buy"] = {"energy_per_kwh": 0.3}
    with home.daemon() as daemon:
        daemon.inbox.submit("dimming", b"ON")
        assert shown(home, 5)["explanation"].endswith("; the grid operator dims the import to 4.2 kW.")


@pytest.mark.parametrize(("key", "limit"), [("export_limit_kw", "export limit"), ("ac_limit_kw", "inverter's rating")])
def test_pv_that_is_stored_because_it_cannot_leave_is_told(home, key, limit):
    home.document["rules"], home.pv_kw = {key: 4}, 7
    with home.daemon() as daemon:
        daemon.inbox.submit("policy", b'{"battery_low_kw": 0}')
        assert shown(home, 20)["explanation"].endswith(f"kW of PV that the {limit} would cut off.")


def test_a_cold_battery_is_told_and_is_no_fault(home):
    home.plant.derated_kw, home.document["control"]["tick_s"] = 1.2, 5
    with home.daemon() as daemon:
        daemon.inbox.submit("mode", b"charge")
        status = shown(home, 400)
    assert (status["problem"], "1.2 kW" in status["explanation"]) == (None, True)


def test_when_even_a_release_is_refused_it_falls_silent_so_that_the_timer_ends_the_command(home):
    with home.daemon():
        home.run(10)
        home.server.writes_until_failure = 0
        assert "silent" in shown(home, 100)["released_because"]
        assert (shown(home, 50)["grid_kw"] is not None, home.plant.battery_kw) == (True, pytest.approx(1, abs=0.01))
        home.server.writes_until_failure = None
        assert shown(home, 10)["state"] == "controlling"
