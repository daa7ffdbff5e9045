"""What planners are given and what is checked afterwards, against figures worked out on paper."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from hems.model.battery import Battery, Taper
from hems.model.errors import InputError
from hems.model.installation import Installation
from hems.model.plan import Plan, PlanStep
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.rules import Rules
from hems.planning.live import controller_for, live_problem, terminal_value_per_kwh
from hems.planning.physics import check_plan
from hems.planning.planner import make_plan
from hems.planning.prepared import PlanningError, prepare_problem
from tests.support.problems import certain

BATTERY = Battery(1, 9, 2, 4, 0.8, 0.5)
HOME, INF = Installation(BATTERY, 10), math.inf


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def test_ties_are_broken_by_five_hundred_thousandths_of_the_top_price_an_hour():
    problem = certain([0] * 3, [1, 1, 0.5], [-2, 0.5, 0.4996], 5, BATTERY, hours=2, smpc_hours=3)
    prepared = prepare_problem(replace(problem, edges_s=problem.edges_s + 7200))
    assert (prepared.price_scale, prepared.excess_price_per_kwh) == (2, 20)
    assert prepared.tilt_per_kwh == pytest.approx([0, 2e-4, 4e-4])
    assert prepared.columns.buy_per_kwh == pytest.approx([1, 0.9998, 0.4999])  # At most a quarter of the spread.
    assert prepared.columns.sell_per_kwh == pytest.approx([-2, 0.5002, 0.4997])
    assert prepared.columns.delay_per_kwh == pytest.approx([0, 4e-4, 8e-4])
    assert not prepare_problem(replace(problem, smpc_hours=None)).columns.delay_per_kwh.any()


def test_the_rules_become_limits_of_the_battery_and_of_each_step():
    rules = Rules(reserve_kwh=3, import_limit_kw=2.5, export_limit_kw=2, ac_limit_kw=3, curtail_at_negative_prices=True)
    problem = certain([0, 1, -0.5], 0.3, [0.1, 0, -0.1], 5, BATTERY, rules=rules, house_kw=[4, 1.5, 0])
    prepared = prepare_problem(problem)
    assert prepared.battery == replace(BATTERY, min_energy_kwh=3, max_discharge_kw=3)
    assert [step.rules.export_limit_kw for step in prepared.steps] == [0, 1.5, 2]
    assert [step.rules.allow_battery_export for step in prepared.steps] == [True, True, False]
    assert [step.sell_per_kwh for step in prepared.steps] == near([0.1, 0, 0])
    assert [step.max_import_kw for step in prepared.steps] == near([2, 2.5, 1.5])
    assert [step.max_export_kw for step in prepared.steps] == near([0, 1.5, 0.5])


@pytest.mark.parametrize(
    ("energy_kwh", "load_kw", "terms", "full_after_step", "lowest_kwh", "highest_kwh"),
    [
        (5, 0, {}, None, [1] * 4, [9] * 4),
        (0.2, 0, {"rules": Rules(reserve_kwh=3)}, None, [1, 1.8, 2.6, 3], [9] * 4),  # 0.8 kWh a step.
        (0.2, -0.5, {"rules": Rules(allow_grid_charging=False)}, None, [0.4, 0.6, 0.8, 1], [9] * 4),
        (0.2, 2, {"rules": Rules(allow_grid_charging=False)}, None, [0.2] * 4, [9] * 4),
        (0.2, 2, {"rules": Rules(import_limit_kw=2.5)}, None, [0.4, 0.6, 0.8, 1], [9] * 4),
        (0.2, -3, {"rules": Rules(False, reserve_kwh=3)}, None, [1, 1.8, 2.6, 3], [9] * 4),
        (10, 0.25, {"rules": Rules(allow_battery_export=False)}, None, [1] * 4, [9.75, 9.5, 9.25, 9]),
        (10, -0.5, {"rules": Rules(export_limit_kw=0.75)}, None, [1] * 4, [9.75, 9.5, 9.25, 9]),
        (10, -1, {"rules": Rules(allow_battery_export=False)}, None, [1] * 4, [10] * 4),
        (10, 1, {"rules": Rules(True, False, ac_limit_kw=0.25)}, None, [1] * 4, [9.75, 9.5, 9.25, 9]),
        (8, 0, {}, 2, [7.4, 8.2, 9, 1], [9] * 4),
        (5, 0, {}, 2, [5.8, 6.6, 7.4, 1], [9] * 4),
        (9, 0, {"battery": replace(BATTERY, taper=Taper(9, 0.5, 2.5))}, 2, [8.4, 8.8, 9, 1], [9] * 4),
    ],
)
def test_energy_ranges_lead_back_inside_the_limits_or_up_to_full_in_half_hours(
    energy_kwh, load_kw, terms, full_after_step, lowest_kwh, highest_kwh
):
    problem = certain([load_kw] * 4, 0.3, 0.1, energy_kwh, hours=0.5, **{"battery": BATTERY} | terms)
    prepared = prepare_problem(problem, full_after_step)
    assert (prepared.columns.lowest_kwh, prepared.columns.highest_kwh) == (near(lowest_kwh), near(highest_kwh))
    assert prepared.forces_flow() == (energy_kwh != 5 or full_after_step is not None)


@pytest.mark.parametrize(
    ("sell", "wear", "is_convex"),
    [(0.3, 0, True), (0.31, 0, False), (0, 0, True), (-0.01, 0, False), (-0.066, 0.1, True), (-0.067, 0.1, False)],
)
def test_burning_energy_pays_below_a_price_that_wear_lowers(sell, wear, is_convex):
    # Storing a kWh takes 1.25 and gives back 0.5, so it burns 0.75 kWh for 0.05 of wear.
    prepared = prepare_problem(certain([0, 0], 0.3, [sell, 0.1], 5, BATTERY, wear_cost_per_kwh=wear))
    assert (prepared.has_convex_prices(), prepared.has_convex_prices(1)) == (is_convex, True)


def prices(buy, sell, **flags):
    edges_s, count = 3600 * np.arange(len(buy) + 1.0), len(buy)
    flags = {name: np.array(values, bool) for name, values in ({"estimated": [0] * count} | flags).items()}
    return Prices(edges_s[:-1], edges_s[1:], np.array(buy, float), np.full(count, sell), **flags)


def posed(home=HOME, energy_kwh=5, last_full_s=0, samples_kw=None, house_kw=None, **flags):
    steps, net_load = prices([0.3, 0.4], 0.1, **flags), certain([1, 2], 0, 0).net_load
    return live_problem(home, steps, net_load, samples_kw, energy_kwh, last_full_s, house_kw)


@pytest.mark.parametrize(
    ("buy", "sell", "value"),
    [
        ([0.9, 0.5, 0.7], 0.08, 0.175),  # Between 0.08 / 0.8 and (0.6 - 0.1) x 0.5.
        ([0.9, 0.5, 0.7], -0.08, 0.125),
        ([0.9, 0.1, 0.1], 0.08, 0.1),
        ([0.3, 0.1, 0.1], 0.4, 0.15),
        ([0.05] * 3, 0.04, 0),
    ],
)
def test_the_terminal_value(buy, sell, value):
    assert terminal_value_per_kwh(replace(HOME, wear_cost_per_kwh=0.1), prices(buy, sell)) == pytest.approx(value)


def test_self_consumption_stands_in_for_48_hours_for_those_that_need_a_forecast():
    chosen = [("sdp", 47), ("sdp", 48), ("none", 0), ("mpc-ideal", 0)]
    assert [controller_for(*one) for one in chosen] == ["rbc", "sdp", "none", "mpc-ideal"]


def test_the_problem_carries_the_homes_terms_and_its_idle_loss():
    home = replace(HOME, wear_cost_per_kwh=0.02, smpc_hours=3, idle_kw=0.25, full_charge_every_s=9000)
    problem = posed(home, last_full_s=-1800, samples_kw=np.ones((2, 3)), house_kw=[1, 3])
    assert (problem.wear_cost_per_kwh, problem.smpc_hours, problem.full_charge_by_s) == (0.02, 3, 7200)
    assert (*problem.net_load.mean_kw, *problem.house_kw, *np.unique(problem.samples_kw)) == (1.25, 2.25, 1, 3, 1.25)
    not_due = posed(home, last_full_s=-1799)
    assert (problem.battery.max_energy_kwh, not_due.battery, not_due.full_charge_by_s) == (10, BATTERY, None)


@pytest.mark.parametrize(("energy_kwh", "expected"), [(3, (1, 3)), (2.91, (2.91, 0)), (2.89, (1, 3))])
def test_one_percent_below_the_reserve_is_let_pass(energy_kwh, expected):
    problem = posed(replace(HOME, rules=Rules(reserve_kwh=3)), energy_kwh)
    assert (problem.battery.min_energy_kwh, problem.rules.reserve_kwh) == expected


@pytest.mark.parametrize(
    ("energy_kwh", "taper", "powers_kw"),
    [
        (2.5, None, (0.5, 4)),
        (2.6, None, (0.5, 0.25)),
        (8.4, None, (0.5, 0.25)),
        (8.5, None, (2, 0.25)),
        (8, Taper(9, 0, 0.5), (2, 0.25)),  # The taper explains it.
        (7.9, Taper(9, 0, 0.5), (0.5, 0.25)),
    ],
)
def test_a_live_limit_is_taken_to_last_unless_the_battery_is_within_15_percent_of_its_end(energy_kwh, taper, powers_kw):
    battery = posed(replace(HOME, live_charge_kw=0.5, live_discharge_kw=0.25, taper=taper), energy_kwh).battery
    assert astuple(battery)[2:4] == powers_kw


def test_a_taper_never_ends_the_charge():
    tapers = [posed(replace(HOME, taper=Taper(8, power_kw, 2))).battery.taper for power_kw in (1, 2.5)]
    assert tapers == [Taper(9, 0, 2), Taper(8, 2.5, 2)]


@pytest.mark.parametrize(
    ("rules", "flags", "expected"),
    [
        (Rules(), {"estimated": [0, 1]}, (True, True)),
        (Rules(), {"estimated": [1, 0]}, (False, False)),
        (Rules(reserve_kwh=5), {"estimated": [1, 0]}, (False, False)),
        (Rules(reserve_kwh=6), {"estimated": [1, 0]}, (True, False)),
        (Rules(), {"estimated": [1, 1], "may_charge": [1, 0], "may_sell": [1, 0]}, (True, True)),
        (Rules(False, False), {"estimated": [1, 1], "may_charge": [1, 0], "may_sell": [1, 0]}, (False, False)),
    ],
)
def test_what_may_be_traded_follows_the_first_steps_price(rules, flags, expected):
    assert astuple(posed(replace(HOME, rules=rules), **flags).rules)[:2] == expected


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        ({"policy": Policy(-2.0009, 1.5009), "import_kw": 1.9991}, None),
        ({"policy": Policy(1, 1), "import_kw": 3.5009, "export_kw": 0.5, "withheld_kw": 0.5, "excess_kw": 0.5}, None),
        ({"policy": Policy(-2.002, 0)}, "has the interval -2.002 to 0.000 kW, but the battery allows -2.00 to 1.50"),
        ({"policy": Policy(0, 1.502)}, "has the interval"),
        ({"policy": Policy(1, 0.9)}, "has the interval"),
        ({"end_energy_kwh": 0.9}, "needs 1.550 kW to reach its energy"),
        ({"end_energy_kwh": 5.7}, "needs -2.125 kW to reach its energy"),
        ({"import_kw": 1.998}, "misses the power balance by -0.002 kW"),
        ({"import_kw": 2.502, "excess_kw": 0.5}, "misses the power balance by 0.502 kW"),
        ({"export_kw": INF}, "holds a value that is not a number$"),
        ({"policy": Policy(0, 1, math.nan)}, "holds a value that is not a number$"),
    ],
)
def test_physics_allows_a_watt(change, fault):
    problem = certain([0.5, 3], 0.3, 0.1, 5, BATTERY)
    second = replace(PlanStep(3600, 7200, Policy(0, 1), None, 2, 2, 0), **change)
    plan = Plan("rbc", (PlanStep(0, 3600, Policy(0, 1), None, 4, 0, 0), second), 0.6)
    if fault is None:
        assert check_plan(problem, plan) is None
    else:
        with pytest.raises(PlanningError, match=f"^step 1 of the plan {fault}"):
            check_plan(problem, plan)


def test_a_plan_needs_steps_and_a_cost():
    problem = certain([0], 0.3, 0.1, 5, BATTERY)
    for change in ({"steps": ()}, {"expected_cost": INF}):
        with pytest.raises(PlanningError, match=r"^the plan has no steps, or no finite cost$"):
            check_plan(problem, replace(make_plan(problem, "rbc"), **change))


def test_make_plan_names_a_wrong_argument_and_its_plan():
    problem = certain([0, 0], 0.3, 0.1)
    for arguments, cause in [
        ((None,), "problem "),
        ((problem, "best"), "controller is 'best', but must be one of smpc-fg, sdp, "),
        ((problem, "rbc", 0), "wanted_steps is 0,"),
        ((problem, "rbc", 1.5), "wanted_steps is 1.5,"),
    ]:
        with pytest.raises(InputError, match=f"^{cause}"):
            make_plan(*arguments)
    plan = make_plan(problem, "rbc", 1)
    assert (plan.controller, len(plan.steps), 0 < plan.solve_seconds < 300) == ("rbc", 1, True)
