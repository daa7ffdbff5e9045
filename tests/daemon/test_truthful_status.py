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
