"""`hems set`, against a daemon that ticks meanwhile."""

import socket
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from hems.model.settings import Settings


@pytest.fixture
def give(home, hems):
    def give(*words):
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(hems, "set", *words, "--config", home.config_file())
            home.run_until(result.done)
        return result.result()

    return give


@pytest.mark.parametrize("folder", ["state", "deep" * 40])
def test_commands_are_in_force_when_it_returns_and_can_be_reset(home, give, folder):
    home.document["site"]["state_dir"] = folder
    with home.daemon() as daemon:
        assert [give(*words).exit_code for words in (("mode", "off"), ("reserve", "50"), ("replan", "PRESS"))] == [
            0
        ] * 3
        assert daemon.status.settings == Settings("off", reserve_percent=50)
        assert '"off"' in (home.folder / folder / "settings.json").read_text()
        assert stat.S_IMODE((home.folder / folder / "commands.sock").stat().st_mode) == 0o600
        give("reset", "settings")
        assert daemon.status.settings == Settings()


def test_the_saving_can_be_reset_and_the_counters_stay(home, give):
    home.give_history()
    home.document["control"]["tick_s"] = 10
    with home.daemon():
        before = home.run(620)
        home.clock.sleep = lambda _seconds: None
        home.run = lambda _seconds: home.service.daemon.tick() or True
        give("reset", "saving")
    with home.daemon() as daemon:
        daemon.tick()
        after = daemon.status
    assert (before.savings.total > 0.05, after.savings.total) == (True, pytest.approx(0, abs=1e-3))
    assert after.counters.import_kwh >= before.counters.import_kwh > 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("mode", "turbo"), "must be one of"),
        (("reserve", "-5"), "from 0 to 100"),
        (("colour", "red"), "no such command; use one of mode"),
        (("reset", "all"), "settings or saving"),
        (("mode", "off" + " " * 99999), "limit of 1000 bytes"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(home, give, words, cause):
    with home.daemon() as daemon:
        result = give(*words)
        assert (result.exit_code, cause in result.stderr, daemon.status.settings) == (2, True, Settings())


def test_a_client_that_stalls_does_not_shut_out_the_next(home, give):
    home.document["site"]["state_dir"] = "."
    with home.daemon(), socket.socket(socket.AF_UNIX) as stalled:
        stalled.connect(str(home.folder / "commands.sock"))
        assert give("mode", "off").exit_code == 0


def test_without_a_daemon_it_says_so(home, hems):
    result = hems("set", "mode", "off", "--config", home.config_file())
    assert (result.exit_code, "is it running" in result.stderr) == (1, True)
