"""Placing flexible loads, on cases small enough to work out on paper."""

from dataclasses import astuple, replace
from statistics import NormalDist

import numpy as np
import pytest

from hems.model.battery import Battery
from hems.model.loads import Load, Need
from hems.model.rules import Rules
from hems.planning.loads.merit_order import schedule_by_merit
from hems.planning.loads.programme import schedule_with_battery
from hems.planning.loads.schedule import Schedule, load_steps, unmet_by_load_kwh, windows_of, with_loads
from hems.planning.prepared import prepare_problem
from tests.support.problems import certain

CAR, TANK, NO_BATTERY = Load("car", 4), Load("tank", 2), Battery(0, 0, 0, 0, 1, 1)
BOTH = pytest.mark.parametrize("method", [schedule_by_merit, schedule_with_battery])


def need(load, energy_kwh, from_hour, by_hour):
    return Need(load, energy_kwh, 3600 * from_hour, 3600 * by_hour)


def scheduled(method, problem):
    prepared = prepare_problem(problem)
    return method(prepared, windows_of(prepared))


def near(expected, within=0.01):
    return pytest.approx(np.array(expected), abs=within)


def test_windows_cover_parts_of_steps_and_the_time_after_the_horizon():
    needs = [need(CAR, 5, 0.25, 1.125), need(TANK, 3, 3.75, 5.5), need(CAR, 1, 6, 7)]
    windows = windows_of(prepare_problem(certain([0] * 8, np.arange(8, 0, -1) / 8, 0, hours=0.5, needs=needs)))
    assert windows.most_kw.tolist() == [[2, 4, 1, 0, 0, 0, 0, 0], [0] * 7 + [1], [0] * 8]
    assert (windows.later_kwh.tolist(), windows.later_per_kwh) == ([0, 3, 4], 2 / 8)
    assert windows.delay_per_kwh[2] == pytest.approx(6 * 5e-5)


def test_placed_loads_add_to_mean_samples_and_house():
    problem = certain([1, -1], 0.3, 0, samples_kw=[[0, 2], [-2, 0]], house_kw=[1, 2], needs=[need(CAR, 1, 0, 1)])
    schedule = Schedule(np.array([[1, 2], [0, 3]]), None, None)
    placed = with_loads(problem, schedule)
    assert (placed.needs, placed.net_load.mean_kw.tolist(), placed.house_kw.tolist()) == ((), [2, 4], [2, 7])
    assert placed.samples_kw.tolist() == [[1, 3], [3, 5]]
    assert with_loads(replace(problem, house_kw=None), schedule).house_kw.tolist() == [1, 5]


def test_needs_share_the_surplus_and_those_of_one_load_add_up():
    needs = [need(CAR, 1, 0, 0.25), need(CAR, 2, 0.5, 2), need(TANK, 2, 0, 2)]
    prepared = prepare_problem(certain([-3.5, -0.5], [0.4, 0.2], [0.1, 0.15], needs=needs))
    powers_kw = np.array([[1, 0], [2, 0.009], [1, 0.5]])
    schedule = Schedule(powers_kw, np.array([0.1, 0.05, 0.2]), np.array([1, 0.5, 0.009]))
    steps = load_steps(prepared, windows_of(prepared), schedule, 2)
    assert [[astuple(load) for load in loads] for loads in steps] == [
        [("car", 3, 0, True, 0.75), pytest.approx(("tank", 1, 0.5, True, 1))],
        [("car", 0, 0, False, 1), ("tank", 0.5, 0.5, True, 1)],
    ]
    assert unmet_by_load_kwh(prepared.problem, schedule) == {"car": 1.5}


@BOTH
def test_half_hours_fill_by_price_under_an_import_limit_and_the_urgent_need_is_met(method):
    needs = [need(CAR, 3.5, 0, 2), need(TANK, 1, 0, 0.5)]
    terms = {"battery": NO_BATTERY, "hours": 0.5, "rules": Rules(import_limit_kw=4), "wear_cost_per_kwh": 0.1}
    schedule = scheduled(method, certain([1, 2, -2, 1], [0.1, 0.3, 0.2, 0.4], 0.05, needs=needs, **terms))
    assert schedule.powers_kw == near([[1, 2, 4, 0], [2, 0, 0, 0]])
    assert schedule.unmet_kwh == near([0, 0])


@BOTH
@pytest.mark.parametrize(("energy_kwh", "per_kwh"), [(0.5, 0.05), (1.5, 0.1), (3, 0.2), (5, 0.3)])
def test_the_marginal_price_is_that_of_the_last_kwh(method, energy_kwh, per_kwh):
    terms = {"battery": NO_BATTERY, "hours": 0.5, "wear_cost_per_kwh": 0.1, "needs": [need(CAR, energy_kwh, 0, 1.5)]}
    schedule = scheduled(method, certain([-2, 0, 0], [0.1, 0.3, 0.2], 0.05, **terms))
    assert schedule.marginal_per_kwh == near([per_kwh], 2e-3)


@BOTH
def test_uncertain_pv_is_used_until_its_expected_price_meets_the_nights(method):
    # A kWh by day costs 0.1, and 0.3 more if it has to be bought. That is 0.2 where this chance is a third.
    problem = certain([-3, 0], [0.4, 0.2], [0.1, 0], battery=NO_BATTERY, needs=[need(CAR, 4, 0, 2)])
    problem.net_load.sigmas_kw[0] = 1.5
    by_day_kw = NormalDist(3, 1.5).inv_cdf(1 / 3)
    within = 4 / 16 if method is schedule_by_merit else 0.01  # One slice.
    assert scheduled(method, problem).powers_kw == near([[by_day_kw, 4 - by_day_kw]], within)


@pytest.mark.parametrize(
    ("load_kw", "buy", "sell", "energy_kwh", "terms", "powers_kw"),
    [
        # PV beyond the export limit is free, and the rest would earn more than the night costs.
        ([-4, 0], [0.4, 0.1], [0.2, 0], 8, {"rules": Rules(export_limit_kw=3, allow_battery_export=False)}, [1, 1]),
        # The battery can take only 1 kW of the PV, for a worth of 0.3.
        ([-2.5, 0], [0.4, 0.1], 0, 0, {}, [1.5, 0.5]),
        ([-2.5, 0], [0.4, 0.1], 0, 7.6, {}, [2, 0]),
        # It can give 1.5 kW to keep the cheap hour under the import limit.
        ([2, 2], [0.1, 0.9], 0, 8, {"rules": Rules(import_limit_kw=2.5)}, [2, 0]),
        ([2, 2], [0.1, 0.9], 0, 8, {"rules": Rules(import_limit_kw=2)}, [1.5, 0.5]),
    ],
)
def test_the_programme_knows_the_batterys_and_the_grids_limits(load_kw, buy, sell, energy_kwh, terms, powers_kw):
    terms = terms | {"terminal_value_per_kwh": 0.3, "needs": [need(CAR, 2, 0, 2)]}
    problem = certain(load_kw, buy, sell, energy_kwh, Battery(0, 8, 1, 1.5, 0.8, 0.5), **terms)
    assert scheduled(schedule_with_battery, problem).powers_kw == near([powers_kw], 0.02)
