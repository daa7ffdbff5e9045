"""Loads in the running daemon, with a car that takes what it is set to."""

import json

import pytest

from tests.support.home import NOON_S

CAR = {"name": "car", "max_kw": 6}
CHEAP_AT_TWO = {"energy_per_kwh": 0.45, "windows": [{"start": "14:00", "end": "15:00", "energy_per_kwh": 0.1}]}


class Garage:
    def __init__(self, home):
        self.home, self.taken_kwh, self.obeys, self.is_measured = home, {}, True, True

    def need(self, **need):
        self.home.service.daemon.inbox.submit_by_hand("need", json.dumps(need).encode())

    def run(self, minutes):
        """Counts the energy by hours since noon."""
        home = self.home
        for _ in range(minutes):
            hour = int(home.clock.elapsed_s // 3600)
            daemon = home.service.daemon
            daemon.tick()
            daemon.settle(60)
            power_kw = (daemon.status.loads[0].setpoint_kw or 0) * self.obeys
            home.load_kw = 1 + power_kw
            home.clock.sleep(60)
            self.taken_kwh[hour] = self.taken_kwh.get(hour, 0) + power_kw / 60
            if self.is_measured:
                daemon.inbox.submit("load_power", str(power_kw).encode())
        return daemon.status


@pytest.fixture
def garage(home):
    home.give_history()
    home.document["control"] |= {"tick_s": 60, "stale_after_s": 100}
    home.document["inverter"]["revert_s"] = 180
    home.document["tariff"]["buy"] = CHEAP_AT_TWO
    home.document["loads"] = [CAR]
    return Garage(home)


@pytest.mark.parametrize("is_measured", [True, False])
def test_a_need_waits_for_the_cheap_hour_over_a_restart_and_is_not_learned(home, garage, is_measured):
    garage.is_measured, home.clock.elapsed_s = is_measured, 6600
    with home.daemon():
        garage.run(3)
        garage.need(energy_kwh=5, by="15:20")
        garage.run(35)
    with home.daemon():
        status = garage.run(55)
    assert (sum(garage.taken_kwh.values()), garage.taken_kwh[2]) == pytest.approx((5, 5), abs=0.35)
    assert (status.alerts, status.loads[0].setpoint_kw) == ({}, None)
    assert home.database.history(NOON_S + 7200, NOON_S + 10800).net_load_kw == pytest.approx([1] * 4, abs=0.45)


@pytest.mark.parametrize("lacks", ["a solver", "readings"])
def test_a_deadline_is_kept_without_a_plan(home, garage, lacks):
    home.server.is_down = lacks == "readings"
    with home.daemon() as daemon:
        daemon.plan_maker.plan_now = lambda *_: None
        garage.need(energy_kwh=2, by="12:40")
        garage.run(40)
    assert garage.taken_kwh[0] == pytest.approx(2, abs=0.11)


def test_a_need_that_cannot_be_met_is_reported_at_once_and_afterwards(home, garage):
    with home.daemon():
        garage.need(energy_kwh=5, by="12:30")
        assert garage.run(1).alerts["load car"] == "car will be 2.0 kWh short at 12:30"
        assert garage.run(35).alerts["load car"] == "car was 2.0 kWh short at 12:30"


def test_a_load_that_does_not_follow_is_reported_and_planned_again(home, garage):
    garage.obeys = False
    with home.daemon():
        garage.need(energy_kwh=4, by="12:45")
        status = garage.run(6)
    assert "car does not follow its setpoint, and takes 0.0 kW" in status.alerts["load car"]
    assert (status.loads[0].remaining_kwh, status.since_start.plans) == (4, 2)


def test_a_daily_need_is_served_in_whole_runs_inside_its_window(home, garage):
    water = {"name": "water", "max_kw": 2, "on_off": True, "daily_kwh": 1, "daily_from": "13:00", "ready_by": "14:00"}
    home.document["loads"], home.clock.elapsed_s = [water], 3000
    with home.daemon():
        setpoints_kw = {garage.run(1).loads[0].setpoint_kw for _ in range(80)}
    assert (setpoints_kw, garage.taken_kwh) == ({0, 2}, pytest.approx({0: 0, 1: 1, 2: 0}, abs=0.17))


def test_an_observer_says_what_it_would_do_and_sets_nothing(home, garage):
    home.document["control"]["enabled"] = False
    with home.daemon():
        garage.need(energy_kwh=2.5, by="12:30")
        (load,) = garage.run(10).loads
    assert (load.setpoint_kw, load.planned_kw, load.remaining_kwh) == (None, 6, pytest.approx(1.6, abs=0.11))


@pytest.mark.parametrize(("cause", "setpoint_kw"), [("a power cut", 0), ("mode off", None), ("unplugged", None)])
def test_what_ends_a_charge(home, garage, cause, setpoint_kw):
    with home.daemon() as daemon:
        garage.need(energy_kwh=2.5, by="12:30")
        assert garage.run(3).loads[0].setpoint_kw == 6
        home.plant.has_grid = cause != "a power cut"
        daemon.inbox.submit("mode", b"off" if cause == "mode off" else b"optimise")
        daemon.inbox.submit("need", b"0" if cause == "unplugged" else b'{"by": "12:30"}')
        assert garage.run(1).loads[0].setpoint_kw == setpoint_kw
