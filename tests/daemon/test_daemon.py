"""The daemon in this process, on real sockets and a stepped clock. Faults are in the HIL scenarios."""

import json
import zipfile
from dataclasses import astuple
from datetime import datetime

import numpy as np
import pytest

from hems.daemon.plans import worker
from hems.daemon.plans.job import Failure
from hems.model.errors import InputError
from hems.model.time import iso
from hems.planning import ipopt
from tests.support.home import NOON_S


def coarse(home, tick_s=60):
    home.document["control"] |= {"tick_s": tick_s, "stale_after_s": 200}
    home.document["inverter"]["revert_s"] = 180
    home.give_history()


def test_observing_writes_nothing_and_shows_what_would_have_been_saved(home):
    home.document["control"]["enabled"] = False
    coarse(home)
    with home.daemon():
        status = home.run(8 * 3600)
    assert home.emulator.write_count == 0
    # Self-consumption buys what 3.84 kWh do not cover at 0.45. hems buys a full battery and one hour at 0.10.
    bills = (status.savings.baseline_bill, status.savings.bill)
    assert bills == pytest.approx((0.45 * (8 - 3.84 * 0.98), 0.1 * (3.84 / 0.98 + 1)), abs=0.03)


@pytest.mark.parametrize("enabled", [True, False])
def test_on_a_flat_tariff_no_saving_is_claimed(home, enabled):
    home.document["control"]["enabled"] = enabled
    home.document["tariff"]["buy"] = {"energy_per_kwh": 0.3}
    coarse(home, tick_s=15)
    with home.daemon():
        savings = home.run(2 * 3600).savings
    assert savings.total == pytest.approx(0, abs=0.005)
    assert savings.total_against_no_battery == pytest.approx(2 * (0.3 - savings.value_per_kwh / 0.98), abs=0.01)


def test_it_plans_at_start_every_hour_and_when_settings_change(home):
    coarse(home)
    with home.daemon() as daemon:
        assert [home.run(seconds).since_start.plans for seconds in (120, 3300, 3900)] == [1, 1, 3]
        daemon.inbox.submit("reserve", b"40")
        assert home.run(120).since_start.plans == 4
        daemon.inbox.submit("reserve", b"40")
        assert home.run(120).since_start.plans == 4


def test_the_replanning_period_is_a_setting(home):
    coarse(home)
    home.document["planner"] = {"replan_minutes": 15, "controller": "sdp"}
    with home.daemon():
        status = home.run(3600)
    assert (status.since_start.plans, status.planned.plan.controller) == (4, "sdp")


def test_without_history_it_keeps_to_self_consumption(home):
    with home.daemon():
        assert home.run(30).planned.forecast.known_hours == 0
        assert home.plant.battery_kw == pytest.approx(1, abs=0.01)


def test_an_expired_plan_ends_in_a_release(home, monkeypatch):
    coarse(home)
    (home.folder / "prices.csv").write_text(f"time,buy_per_kwh\n{iso(NOON_S - 3600)},0.3\n{iso(NOON_S)},0.3")
    home.document["tariff"] |= {"buy": {}, "sources": [{"kind": "csv", "path": "prices.csv"}]}
    with home.daemon():
        assert home.run(3000).policy
        status = home.run(900)
        assert (status.released_because, home.emulator.order().high_kw) == ("the plan has expired", np.inf)
        assert "no price for the present" in status.alerts["planner"]


def test_a_flapping_fault_does_not_make_control_flap(home):
    home.give_history()
    handovers = 0
    with home.daemon():
        for _ in range(120):
            home.plant.is_calibrating = False
            home.run(3)
            handovers += not home.emulator.is_released()
            home.plant.is_calibrating = True
            home.run(2)
        home.plant.is_calibrating = False
        assert home.run(305).policy
    assert 9 <= handovers <= 12


def test_a_crash_ends_in_a_release(home):
    home.give_history()
    with pytest.raises(ZeroDivisionError), home.daemon():
        home.run(10)
        assert not home.emulator.is_released()
        raise ZeroDivisionError
    assert home.emulator.is_released()


def test_a_second_instance_is_refused_and_leaves_the_first_alone(home):
    home.give_history()
    with home.daemon():
        home.run(10)
        with pytest.raises(InputError, match="already running"), home.daemon():
            pass
        assert not home.emulator.is_released()


def test_when_ipopt_fails_the_dynamic_programme_plans(home, monkeypatch):
    home.give_history()
    monkeypatch.setitem(ipopt._OPTIONS, "ipopt.max_iter", 1)
    monkeypatch.setitem(ipopt._GUESS_OPTIONS, "max_iter", 0)
    ipopt.forget_solvers()
    with home.daemon() as daemon:
        daemon.plan_maker.worker.solve = worker.plan_job
        status = home.run(10)
    ipopt.forget_solvers()
    assert (status.planned.plan.controller, status.since_start.solver_failures) == ("sdp", 1)
    assert "Maximum_Iterations_Exceeded" in status.alerts["planner"]
    assert home.plant.battery_kw < -1


def test_when_nothing_can_plan_the_old_plan_stays_and_it_tries_again(home):
    coarse(home)
    with home.daemon() as daemon:
        planned, solve = home.run(120).planned, daemon.plan_maker.worker.solve
        daemon.plan_maker.worker.solve = lambda job: Failure("broken")
        assert home.run(3600).planned is planned
        daemon.plan_maker.worker.solve = solve
        assert home.run(180).alerts == {}


def test_no_plan_is_made_until_the_clock_can_be_trusted(home, monkeypatch):
    home.document["control"]["wait_for_time_sync"] = True
    with home.daemon():
        monkeypatch.setattr("hems.daemon.clock_watch.is_clock_synchronised", lambda: False)
        assert (home.run(20).since_start.plans, home.emulator.is_released()) == (0, True)
        monkeypatch.setattr("hems.daemon.clock_watch.is_clock_synchronised", lambda: True)
        assert home.run(5).since_start.plans == 1


def test_settings_counters_and_the_begun_interval_survive_a_restart(home):
    coarse(home, tick_s=10)
    with home.daemon() as daemon:
        daemon.inbox.submit("mode", b"charge")
        daemon.inbox.submit("reserve", b"25")
        before = home.run(410)
    with home.daemon():
        after = home.run(500)
    assert (after.settings.mode, after.settings.reserve_percent) == ("charge", 25)
    assert before.counters.import_kwh > 0.4
    assert all(new >= old for new, old in zip(astuple(after.counters), astuple(before.counters), strict=True))
    interval = home.database.intervals(NOON_S, NOON_S + 1)[0]
    assert (interval.measured_s, interval.net_load_kw) == pytest.approx((890, 1), abs=0.01)


def test_the_disk_is_written_in_batches(home):
    coarse(home, tick_s=10)
    with home.daemon():
        home.run(30)
        written_ns = home.database.path.stat().st_mtime_ns
        home.run(260)
        assert home.database.path.stat().st_mtime_ns == written_ns
        home.run(30)
        assert home.database.intervals(NOON_S, NOON_S + 1)[0].measured_s == 300


def test_an_excluded_load_is_kept_out_of_the_forecast(home):
    coarse(home)
    home.load_kw = 12
    with home.daemon() as daemon:
        daemon.inbox.submit("excluded_power", b'{"power_kw": 11, "minutes": 16}')
        home.run(960)
    np.testing.assert_allclose(home.database.history(NOON_S, NOON_S + 900).net_load_kw, [1], atol=0.02)


def test_weather_is_stored_as_issued_and_its_outage_stops_nothing(home, service):
    coarse(home)
    home.document["weather"] = {"latitude": 48, "longitude": 9, "url": service.url}
    hourly = {"time": [NOON_S + 3600 * i for i in range(60)], "temperature_2m": [10] * 60}
    service.answer = lambda _: (200, {"hourly": hourly | {"shortwave_radiation": [len(service.requests)] * 60}})
    with home.daemon():
        home.run(4 * 3600)
        service.always(500, b"")
        status = home.run(3 * 3600)
    assert [issue.irradiance_w_m2[0] for issue in home.database.weather()] == [1, 2]
    assert (list(status.alerts), status.since_start.plans) == (["weather"], 7)


def spot_prices(home, service, start, price=lambda slot: 100.0 + 80 * np.sin(slot / 15)):
    """Quarter-hour prices that are out until `service.until_s`."""
    home.clock.start_s = datetime.fromisoformat(start).timestamp()
    coarse(home)
    home.document["tariff"] = {
        "sources": [{"kind": "energy-charts", "bidding_zone": "DE-LU", "url": service.url}],
        "buy": {"markup_per_kwh": 0.1},
    }

    def answer(request):
        starts_s = range(int(request.query["start"]), int(service.until_s), 900)
        return 200, {"unix_seconds": list(starts_s), "price": [price(start_s // 900 % 96) for start_s in starts_s]}

    service.answer = answer


def assert_sound(home, status):
    assert status.since_start.solver_failures == 0
    assert status.policy is not None
    assert all(-1e-6 <= step.end_energy_kwh <= 7.68 + 1e-6 for step in status.planned.plan.steps)


@pytest.mark.parametrize(("start", "slots"), [("2025-03-30T00:00+01:00", 92), ("2025-10-26T00:00+02:00", 100)])
def test_short_and_long_days_plan_on_their_quarter_hours(home, service, start, slots):
    spot_prices(home, service, start)
    service.until_s = home.clock.now_s() + 900 * slots
    with home.daemon():
        prices = home.run(180).planned.prices
        assert ((~prices.estimated).sum(), len(prices.start_s)) == (slots, max(slots, 96))
        status = home.run(25 * 3600)
        assert_sound(home, status)
    assert status.savings.total > 0
    assert len(home.database.intervals(home.clock.start_s, service.until_s)) == slots


def test_a_negative_buy_price_fills_the_battery(home, service):
    spot_prices(home, service, "2025-06-01T09:00Z", lambda slot: -300.0 if 44 <= slot < 52 else 90.0)
    service.until_s = home.clock.now_s() + 13 * 3600
    with home.daemon():
        home.run(2 * 3600)
        assert home.plant.energy_kwh < 0.5
        assert_sound(home, home.run(2 * 3600))
        assert home.plant.energy_kwh > 7.4


def test_missing_tomorrow_and_a_two_day_outage_are_planned_on_estimates(home, service):
    spot_prices(home, service, "2025-06-01T18:00Z")
    service.until_s, answer = home.clock.now_s() + 4 * 3600, service.answer
    with home.daemon():
        assert home.run(180).planned.prices.estimated.tolist() == [False] * 16 + [True] * 80
        service.always(503, b"")
        status = home.run(48 * 3600)
        assert_sound(home, status)
        assert (
            status.planned.prices.estimated.all(),
            "HTTP 503" in status.alerts["prices"],
            len(service.requests) < 35,
        ) == (True,) * 3
        service.answer, service.until_s = answer, home.clock.now_s() + 28 * 3600
        status = home.run(3 * 3600)
        assert (status.planned.prices.estimated.any(), status.alerts) == (False, {})


def test_status_and_diagnostics_of_a_running_daemon(home, hems, service):
    home.give_history()
    home.document["tariff"]["sources"] = [{"kind": "tibber", "token": "hunter2", "url": service.url}]
    config = ("--config", home.config_file())
    assert hems("status", *config).exit_code == 1
    with home.daemon():
        plan = home.run(305).planned.plan
        assert hems("status", *config).stdout.startswith("Charging from the grid at 0.10 EUR")
        hems("diagnostics", home.folder / "bundle.zip", *config)
    with zipfile.ZipFile(home.folder / "bundle.zip") as bundle:
        assert not any(b"hunter2" in bundle.read(name) for name in bundle.namelist())
        assert {"status.json", "config.json", "intervals.json"} <= set(bundle.namelist())
        replayed = json.loads(hems("plan", bundle.extract("problem.json", home.folder), "--json").stdout)
    assert replayed["expected_cost"] == pytest.approx(plan.expected_cost, abs=1e-4)
