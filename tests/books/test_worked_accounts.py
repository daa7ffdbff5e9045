"""The saving's accounts, a reading at a time. The battery holds 10 kWh and has no losses."""

from dataclasses import asdict, replace
from zoneinfo import ZoneInfo

import pytest

from hems.books.account import Account
from hems.books.twin import Twin
from hems.model.battery import Battery
from hems.model.estimate import Estimate, Limits, LossCurve
from hems.model.installation import Installation
from hems.model.policy import Policy
from hems.model.prices import Price
from hems.model.reading import Reading
from hems.model.records import Savings
from hems.model.rules import Rules
from hems.peak.book import Compared
from hems.plant.jumps import JumpWatch

HOME = Installation(Battery(1, 9, 4, 4, 1, 1), 10, wear_cost_per_kwh=0.02)
LOSSLESS = Estimate(10, 1, 1, LossCurve(0, 0))
TWIN, PRICE = Twin(HOME, LOSSLESS, None), Price(0.3, 0.1, False, True, True)
ZONE, DAY = ZoneInfo("Asia/Tokyo"), 719_163  # 1 January 1970, which ends there at 15:00 UTC.
BEFORE = Savings(5, 5, 1, 0.15, 10, 12, 15, DAY, 0.5, 10, 0.25, 0.4, 0.1)
HOLD, CHARGE, FREE = Policy(-4, 0), Policy(-2, -2), Policy(-4, 4)


def after_half_an_hour(reading, policy, before=BEFORE, observes=False, price=PRICE, start_s=0, seconds=1800):
    account = Account(before, ZONE, observes)
    account.add(0, 0, Reading(0, 0, 10 * before.energy_kwh), None, TWIN, PRICE, 0.9)
    grids_kw = account.add(start_s, seconds, reading, policy, TWIN, price, 0.2)
    return grids_kw, account.savings


def changes(savings, before=BEFORE):
    moved = {name: value - getattr(before, name) for name, value in asdict(savings).items()}
    return {name: round(change, 9) for name, change in moved.items() if abs(change) > 1e-9 and name != "value_per_kwh"}


def test_buying_while_the_baseline_covers_a_load_of_1_kw():
    grids_kw, savings = after_half_an_hour(Reading(3, -2, 60), CHARGE)
    assert (grids_kw, savings.value_per_kwh) == ((3, 0, 1), 0.2)
    assert changes(savings) == {
        "energy_kwh": 1,
        "baseline_kwh": -0.5,
        "gained_kwh": 1,
        "bill": 0.45,
        "bill_without_battery": 0.15,
        "extra_wear": -0.01,
    }


def test_selling_while_the_baseline_stores_4_of_5_kw():
    grids_kw, savings = after_half_an_hour(Reading(-7, 2, 40), Policy(2, 2))
    assert grids_kw == (-7, -1, -5)
    assert changes(savings) == {
        "energy_kwh": -1,
        "baseline_kwh": 2,
        "gained_kwh": -1,
        "bill": -0.35,
        "baseline_bill": -0.05,
        "bill_without_battery": -0.25,
        "extra_wear": 0.02,
    }


@pytest.mark.parametrize(
    ("policy", "baseline_kwh", "calibrating", "baseline_grid_kw"),
    [
        (None, 5, False, 3),
        (FREE, 5.04, False, 3),
        (FREE, 4.94, False, 2),  # More than half a percent apart.
        (Policy(3.995, 3.995), 5, False, 3),
        (Policy(3.98, 3.98), 5, False, 2),
        (Policy(6.005, 6.005), 5, False, 3),
        (Policy(6.02, 6.02), 5, False, 2),
        (HOLD, 7, True, 3),
    ],
)
def test_the_real_battery_is_its_own_baseline_while_it_is_asked_for_nothing_else(
    policy, baseline_kwh, calibrating, baseline_grid_kw
):
    # Of a load of 6 kW it covers 3, and the model would cover 4.
    reading, before = Reading(3, 3, 35, calibrating=calibrating), replace(BEFORE, baseline_kwh=baseline_kwh)
    grids_kw, savings = after_half_an_hour(reading, policy, before)
    assert grids_kw == (3, baseline_grid_kw, 6)
    assert savings.baseline_kwh == pytest.approx(baseline_kwh - (6 - baseline_grid_kw) / 2)


@pytest.mark.parametrize(
    ("how", "value_per_kwh"), [({"seconds": 0}, 0.15), ({"price": None}, 0.15), ({}, 0.2)], ids=["gap", "price", "jump"]
)
@pytest.mark.parametrize(("baseline_kwh", "soc_percent", "moved_kwh"), [(8, 90, 2), (2, 10, -2)])
def test_an_unearned_change_moves_the_baseline_as_far_as_it_fits_and_the_rest_is_set_off(
    how, value_per_kwh, baseline_kwh, soc_percent, moved_kwh
):
    before = replace(BEFORE, baseline_kwh=baseline_kwh)
    _, savings = after_half_an_hour(Reading(0, 0, soc_percent), HOLD, before, **how)
    expected = {"energy_kwh": 2 * moved_kwh, "baseline_kwh": moved_kwh, "unearned": moved_kwh * value_per_kwh}
    assert (changes(savings, before), savings.value_per_kwh) == (expected, value_per_kwh)


@pytest.mark.parametrize(
    ("policy", "energy_kwh", "grid_kw"), [(CHARGE, 9.5, 1), (None, 9, -1), (Policy(0, 0), 8.5, -1)]
)
def test_an_observers_battery_is_simulated_and_only_a_policy_takes_it_past_the_limit(policy, energy_kwh, grid_kw):
    load_kw = -2 if policy is None else -1
    grids_kw, savings = after_half_an_hour(Reading(load_kw, 0, 20), policy, Savings(8.5, 5), observes=True)
    assert (savings.energy_kwh, savings.gained_kwh, grids_kw.own) == (energy_kwh, energy_kwh - 8.5, grid_kw)


def test_today_begins_at_local_midnight():
    evening, morning = (after_half_an_hour(Reading(0, 0, 50), HOLD, start_s=at_s)[1] for at_s in (53999, 54000))
    assert changes(evening) == {}
    assert (morning.day, morning.before_today, morning.extra_wear_before_today) == (DAY + 1, 12 - 10 - 0.25, 0.4)


def test_a_new_capacity_keeps_both_states_of_charge():
    account = Account(replace(BEFORE, baseline_kwh=3), ZONE, False)
    account.add(0, 0, Reading(0, 0, 50), HOLD, TWIN, PRICE, 0.15)
    account.add(0, 60, Reading(0, 0, 50), HOLD, Twin(HOME, replace(LOSSLESS, capacity_kwh=20), None), PRICE, 0.15)
    assert account.savings == replace(BEFORE, energy_kwh=10, baseline_kwh=6, gained_kwh=2, capacity_kwh=20)


def test_counting_starts_at_the_first_state_of_charge_and_other_costs_go_on_each_bill():
    account = Account(None, ZONE, False)
    account.charge(Compared(1, 2, 4))
    assert (account.add(0, 60, Reading(1, 0, None), HOLD, TWIN, PRICE, 0.2), account.savings) == (None, None)
    account.add(0, 0, Reading(1, 0, 30), HOLD, TWIN, PRICE, 0.2)
    for _ in range(2):
        account.charge(Compared(1, 2, 4))
    assert account.savings == Savings(3, 3, 0, 0, 2, 4, 8, DAY, capacity_kwh=10)


@pytest.mark.parametrize(
    ("learned", "energy_kwh", "load_kw", "expected"),
    [
        ({"losses": LossCurve(0.1, 0.2)}, 5, 2, (2, 3.8)),
        ({"losses": LossCurve(0.1, 0.2)}, 5, -2, (-2, 5.9)),
        ({"losses": LossCurve(0.1, 0.2)}, 2, 4, (2, 1)),
        ({}, 0.5, 4, (0, 0.5)),
        ({}, 9.5, -4, (0, 9.5)),
        ({"limits": Limits(floor_percent=40)}, 5, 4, (2, 4)),
        ({"limits": Limits(taper_kw=(0.25,) + (None,) * 9)}, 8.19, -0.5, (-0.25, 8.315)),
        ({"limits": Limits(taper_kw=(0.25,) + (None,) * 9)}, 7.9, -0.5, (-0.5, 8.15)),
    ],
)
def test_the_twin_for_half_an_hour(learned, energy_kwh, load_kw, expected):
    twin = Twin(HOME, replace(LOSSLESS, **learned), None)
    assert twin.run(FREE, energy_kwh, Reading(load_kw, 0, 50), 1800) == pytest.approx(expected)


@pytest.mark.parametrize(("configured_kw", "reported_kw"), [(6, None), (6, 9), (9, 6)])
def test_the_twin_keeps_to_the_lower_of_two_ratings(configured_kw, reported_kw):
    twin = Twin(replace(HOME, rules=Rules(ac_limit_kw=configured_kw)), LOSSLESS, reported_kw)
    assert twin.run(FREE, 5, Reading(4, 0, 50, pv_kw=5), 1800) == (1, 4.5)
    # Of 8 kW of PV the battery takes 1 and the inverter passes 6, of which a house may take 1.
    assert [twin.grid_kw(reading, -1) for reading in (Reading(-5, -2, 50, 8), Reading(-6, -2, 50))] == [-5, -6]


@pytest.mark.parametrize(
    ("battery_kw", "hours", "lowest_percent", "highest_percent"),
    [(0, 0.5, 46.5, 52), (0, 9, 44, 52), (-0.5, 0.5, 46.5, 62), (0.5, 0.5, 36.5, 52)],
)
def test_a_jump_is_2_percent_more_than_idling_and_power_explain_at_half_the_capacity(
    battery_kw, hours, lowest_percent, highest_percent
):
    def has_jumped(soc_percent):
        watch = JumpWatch()
        watch.start_at(50)
        assert not watch.has_jumped(50, battery_kw, hours, 10)
        return watch.has_jumped(soc_percent, battery_kw, hours, 10)

    tried_percent = (lowest_percent - 0.1, lowest_percent, highest_percent, highest_percent + 0.1)
    assert [has_jumped(soc_percent) for soc_percent in tried_percent] == [True, False, False, True]


def test_a_coarse_state_of_charge_may_fall_back_a_step_but_a_jump_may_not():
    watch = JumpWatch()
    watch.start_at(50)
    seen = [(55, -1), (50, 0), (80, 0), (50, 0)]
    assert [watch.has_jumped(soc, battery_kw, 0.25, 10) for soc, battery_kw in seen] == [False, False, True, True]
