"""The control law and the decision on cases small enough to work out on paper. The battery has no losses."""

import math
from dataclasses import replace

import pytest

from hems.control.curtailment import OutputCap
from hems.control.decision import Decision, decide, with_settings
from hems.control.law import permitted_policy, step_policy
from hems.control.loads import load_powers_kw
from hems.model.battery import Battery
from hems.model.installation import Installation
from hems.model.loads import Load, LoadStep, Need
from hems.model.peak import Shaving
from hems.model.plan import Plan, PlanStep
from hems.model.policy import Corridor, Policy
from hems.model.prices import Price
from hems.model.reading import Reading
from hems.model.rules import Rules
from hems.model.settings import Settings

BATTERY = Battery(1, 9, 4, 5, 1, 1)
HOME, USUAL, FREE, INF = Installation(BATTERY, 10), Settings(), Policy(-4, 5), math.inf


def plan_of(policy, corridor=None, full_at_s=None, **step):
    return Plan("smpc-fg", (PlanStep(0, 3600, policy, corridor, 5, 0, 0, **step),), 0, full_charge_at_s=full_at_s)


def decided(plan, energy_kwh=5, load_kw=3, settings=USUAL, home=HOME, price=None, **reading):
    return decide(home, settings, plan, Reading(load_kw, 0, 50, **reading), energy_kwh, load_kw, 1800, 900, price)


@pytest.mark.parametrize(
    ("corridor", "planned", "expected"),
    [
        (Corridor(0, 4.5, 5.25, INF), FREE, Policy(-1, 2)),
        (Corridor(0, 4.5, 5.25, INF, paces_absorbing=True), FREE, Policy(-0.5, 2)),
        (Corridor(0, 4.5, 5.25, INF, paces_covering=True), FREE, Policy(-1, 1)),
        (Corridor(0, 1, 9, INF), FREE, FREE),
        (Corridor(0, 6, 4, INF), FREE, Policy(0, 0)),
        (Corridor(5, 4.5, 5.25, 5), FREE, Policy(-1, 2)),
        (Corridor(6, 6, 5.75, INF), Policy(-3, -2), Policy(-3, -2)),
        (Corridor(6, 6, 5, INF), Policy(-1, -1), Policy(-1.5, -1.5)),
        (Corridor(0, 4.25, 4, 4), Policy(2, 3), Policy(2, 3)),
        (Corridor(0, 5, 4, 4), Policy(1, 1), Policy(1.5, 1.5)),
    ],
)
def test_a_corridor_at_5_kwh_with_half_an_hour_left_and_a_quarter_to_hold(corridor, planned, expected):
    assert step_policy(plan_of(planned, corridor).steps[0], BATTERY, 5, 1800, 900) == expected
    assert decided(plan_of(planned, corridor)).policy == expected


@pytest.mark.parametrize(
    ("wanted", "rules", "load_kw", "pv_kw", "expected"),
    [
        (Policy(-4, 0), Rules(import_limit_kw=3), 3, None, Policy(-4, 0)),
        (Policy(-4, 0), Rules(import_limit_kw=3), 4, None, Policy(0, 5, 3)),
        (Policy(-4, -3), Rules(import_limit_kw=3), 1, None, Policy(-3, 5, 3)),
        (Policy(1, 1), Rules(import_limit_kw=3, ac_limit_kw=4), 6, 2, Policy(0, 2, 3)),
        (Policy(0, 5), Rules(export_limit_kw=3), -2.5, None, Policy(0, 5)),
        (Policy(0, 5), Rules(export_limit_kw=3), -3, None, Policy(-4, 0, -2.5)),
        (Policy(3, 5), Rules(export_limit_kw=3), -1, None, Policy(-4, 3, -2.5)),
        (Policy(-1, 5), Rules(export_limit_kw=0), -3, None, Policy(-4, 0, 0)),
        (Policy(-4, 5, -4), Rules(export_limit_kw=3), -5, None, Policy(-4, 0, -2.5)),
        (FREE, Rules(ac_limit_kw=4), 2, 2, FREE),
        (FREE, Rules(ac_limit_kw=4), 6, None, Policy(-4, 4)),
        (Policy(0, 5), Rules(ac_limit_kw=4), -5, None, Policy(-4, 0, -3.5)),
        (Policy(0, 5), Rules(ac_limit_kw=4), -5, 6, Policy(-4, 0, -2.5)),
        (FREE, Rules(reserve_kwh=4.5), 0, None, Policy(-4, 2)),
        (Policy(-4, -2, 1), Rules(allow_grid_charging=False), 0, None, Policy(-4, 0, 0)),
        (Policy(2, 5, -1), Rules(allow_battery_export=False), 0, None, Policy(0, 5, 0)),
    ],
)
def test_what_the_rules_leave_of_a_policy_with_half_a_kw_of_headroom(wanted, rules, load_kw, pv_kw, expected):
    assert permitted_policy(wanted, BATTERY, rules, 5, load_kw, 900, pv_kw, 0.5) == expected


def test_each_reason_to_hand_the_battery_back():
    expired = replace(plan_of(FREE), steps=())
    assert [
        decided(expired, settings=Settings("off")),
        decided(expired, calibrating=True),
        decided(expired, None, asleep=True),
        decided(expired, None),
        decided(expired),
        decided(None),
    ] == [
        Decision(None, "the mode is off"),
        Decision(None, "the battery is calibrating"),
        Decision(None, "the battery is asleep"),
        Decision(None, "the state of charge is unknown"),
        Decision(None, "the plan has expired"),
        Decision(None, "there is no plan yet"),
    ]


def test_only_the_whole_live_range_is_what_the_inverter_does_by_itself():
    assert decided(plan_of(FREE), max_charge_kw=6, max_discharge_kw=2) == Decision(Policy(-4, 2), "", True)
    assert decided(plan_of(Policy(-4, 2)), max_discharge_kw=7) == Decision(Policy(-4, 2), "", False)


def test_only_a_balancing_charge_goes_past_the_everyday_limit():
    assert [decided(plan_of(FREE, full_at_s=at_s), 9.5).policy.battery_low_kw for at_s in (None, 3600)] == [0, -2]


@pytest.mark.parametrize(
    ("reserve_kwh", "energy_kwh", "high_kw"), [(3, 2.9, -2), (3, 3, 0), (0, 0.9, -2), (0, 1, 0)], ids=str
)
def test_on_an_estimate_it_buys_only_below_the_reserve_or_the_minimum(reserve_kwh, energy_kwh, high_kw):
    home, estimate = replace(HOME, rules=Rules(reserve_kwh=reserve_kwh)), Price(0.3, 0.1, True, False, False)
    assert decided(plan_of(Policy(-4, -2)), energy_kwh, home=home, price=estimate).policy == Policy(-4, high_kw)


@pytest.mark.parametrize(
    ("wanted", "load_kw", "high_kw"), [(Policy(-4, 5, 1), 10, 2), (Policy(-4, 1), 10, 1), (Policy(2, 5), 8, 2)]
)
def test_an_excluded_7_kw_lower_the_cap_but_not_below_a_sale(wanted, load_kw, high_kw):
    policy = decided(plan_of(wanted), load_kw=load_kw, settings=Settings(excluded_kw=7)).policy
    assert policy == replace(wanted, battery_high_kw=high_kw)


@pytest.mark.parametrize(
    ("wanted", "curtails"),
    [(Policy(0, 5), True), (Policy(0.5, 5), False), (Policy(-4, 0.5, -1), False), (Policy(-4, 0, -1), True)],
)
def test_pv_is_not_curtailed_while_the_policy_can_sell(wanted, curtails):
    home = replace(HOME, rules=Rules(curtail_at_negative_prices=True))
    assert decided(plan_of(wanted, curtail=True), home=home).curtails is curtails
    assert not decided(plan_of(wanted), home=home).curtails


def test_the_battery_starts_100_w_short_of_an_export_limit():
    home = replace(HOME, rules=Rules(export_limit_kw=3))
    assert decided(plan_of(Policy(0, 5)), load_kw=-3, home=home).policy == Policy(-4, 0, -2.9)


def test_the_reserve_is_a_share_of_the_capacity_and_only_dimming_limits_the_import():
    assert with_settings(HOME, Settings(reserve_percent=30), 4.2) == replace(HOME, rules=Rules(reserve_kwh=3))


def test_the_output_cap_rises_with_the_load_at_once_and_falls_a_window_later():
    rule, loads_kw = OutputCap(30, INF), {100: 1, 130: 1, 131: 2, 132: 0.2, 161: 0.2, 162: 0.2}
    caps_kw = [rule.cap_kw(Reading(load_kw - 6, 0, 100, 6), 0.5, now_s) for now_s, load_kw in loads_kw.items()]
    assert caps_kw == [None, 1.1, 2.1, 2.1, 2.1, 0.5]


@pytest.mark.parametrize(("limit_kw", "pv_kw", "cap_kw"), [(2, 9, 2), (1.9, 9, None), (9, 3, 2), (9, 2.9, None)])
def test_no_cap_is_above_the_export_limit_or_the_feed_in_that_was_seen(limit_kw, pv_kw, cap_kw):
    rule = OutputCap(30, limit_kw)
    assert [rule.cap_kw(Reading(1 - pv_kw, 0, 100, pv_kw), 2, now_s) for now_s in (0, 30)] == [None, cap_kw]


CAR, TANK = Load("car", 8), Load("tank", 2)


@pytest.mark.parametrize(
    ("limit_kw", "home_kw", "energy_kwh", "by_hours", "expected_kw"),
    [
        (INF, 2, 16.5, 2.25, 2),  # Two more hours at 8 kW leave 0.5 kWh for this quarter.
        (8, 2, 11, 2.25, 2),  # Three quarters of 6 kW for an hour, and of 8 kW for another, are 10.5 kWh.
        (8, -3, 12.25, 2.25, 3),  # PV is used, but not counted on: 12 kWh.
        (8, 2, 2.5, 0.75, 1),  # Three quarters of 6 kW for half an hour are 2.25 kWh.
        (8, 2, 20, 2.25, 6),
    ],
)
def test_a_load_runs_now_what_its_deadline_leaves_no_time_for(limit_kw, home_kw, energy_kwh, by_hours, expected_kw):
    home = replace(HOME, rules=Rules(import_limit_kw=limit_kw))
    need = Need(CAR, energy_kwh, 0, 900 + 3600 * by_hours)
    assert load_powers_kw([need], plan_of(FREE), home_kw, home, None, 900, 900) == pytest.approx({"car": expected_kw})


def test_the_load_with_the_least_time_to_spare_is_served_first():
    home = replace(HOME, rules=Rules(import_limit_kw=3))
    needs = [Need(CAR, 8, 0, 3 * 3600), Need(TANK, 6, 0, 4 * 3600), Need(TANK, 0, 5 * 3600, 6 * 3600)]
    assert load_powers_kw(needs, None, None, home, None, 0, 900) == {"car": 1, "tank": 2}


@pytest.mark.parametrize(
    ("home", "corridor", "expected_kw"),
    [
        (replace(HOME, rules=Rules(reserve_kwh=4.5, import_limit_kw=2)), None, 4),
        (replace(HOME, rules=Rules(import_limit_kw=2), live_discharge_kw=1), None, 3),
        (replace(HOME, rules=Rules(import_limit_kw=2)), Corridor(0, 4, 9, INF, paces_covering=True), 4),
        (replace(HOME, rules=Rules(import_limit_kw=2)), Corridor(6, 6, 9, INF), 2),
    ],
)
def test_a_load_gets_the_import_limit_and_what_the_battery_will_really_give(home, corridor, expected_kw):
    plan = plan_of(Policy(-4, -2) if corridor else FREE, corridor, loads=(LoadStep("car", 8, 8, False, 1),))
    assert load_powers_kw([Need(CAR, 4, 0, 86400)], plan, 0, home, 5, 1800, 900) == {"car": expected_kw}


@pytest.mark.parametrize(("load_kw", "policy"), [(2, Policy(-4, 0)), (4, Policy(0, 5, 3))])
def test_energy_that_is_kept_for_a_peak_is_spent_only_above_the_allowed_import(load_kw, policy):
    shaving = Shaving(paid_kw=3, level_kw=3, allowed_kw=3, loads_limit_kw=3, kept_kwh=4)
    assert (
        decide(HOME, USUAL, plan_of(FREE), Reading(load_kw, 0, 50), 5, load_kw, 0, 900, None, shaving).policy == policy
    )
