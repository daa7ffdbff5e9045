import pytest

from hems.daemon.service import WATCH_EVERY_S
from tests.support.home import NOON_S


@pytest.fixture
def home(home):
    """At its reserve, where hems forbids discharging."""
    home.give_history()
    home.document["rules"] = {"reserve_percent": 50, "allow_grid_charging": False}
    return home


def test_the_reserve_feeds_the_house_and_control_waits_for_a_steady_grid(home):
    with home.daemon():
        home.run(10)
        assert home.plant.battery_kw == pytest.approx(0, abs=0.01)
        home.plant.has_grid = False
        status = home.run(200)
        assert (home.plant.dark_s <= 5, home.plant.battery_kw) == (True, pytest.approx(1, abs=0.01))
        assert (status.released_because, dict(status.alerts)) == (
            "there is a power cut",
            {"grid": "there is a power cut"},
        )
        home.plant.has_grid, writes = True, home.emulator.write_count
        status = home.run(295)
        assert (home.emulator.write_count, status.alerts, "come back" in status.released_because) == (
            writes,
            {},
            True,
        )
        assert home.run(15).policy


def test_a_cut_is_neither_learned_nor_counted(home):
    home.document["control"] |= {"tick_s": 10}
    with home.daemon():
        before = home.run(900).savings
        home.plant.has_grid = False
        home.run(1800)
        home.plant.has_grid = True
        after = home.run(10).savings
    assert (after.bill, after.baseline_bill) == (before.bill, before.baseline_bill)
    assert home.database.intervals(NOON_S + 900, NOON_S + 2700) == []


def test_a_slow_tick_does_not_delay_the_release(home):
    home.document["control"] |= {"tick_s": 30, "stale_after_s": 100}

    def world(seconds):
        for _ in range(round(seconds)):
            home.plant.has_grid = home.plant.time_s < 100
            home.emulator.advance(1)
        home.service.daemon.settle(60)
        home.service.is_stopping = home.plant.time_s > 140

    home.clock.on_sleep = world
    with home.daemon():
        home.service.run(WATCH_EVERY_S)
    assert 0 < home.plant.dark_s <= 5
