"""The status says what is so, not what is wished."""

import errno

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
