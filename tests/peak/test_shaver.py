"""What is kept back, and what the battery and the loads then do."""

from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from hems.control.law import SELF_CONSUMPTION, permitted_policy
from hems.control.loads import load_powers_kw
from hems.model.battery import Battery
from hems.model.history import History
from hems.model.installation import Installation
from hems.model.loads import Load, Need
from hems.model.peak import Guard, PeakMeter, PeakTariff, Shaving
from hems.model.policy import Policy
from hems.model.prices import Prices
from hems.model.rules import Rules
from hems.peak.choice import guard_for
from hems.peak.deadlines import least_power_kw
from hems.peak.law import battery_terms, loads_terms
from hems.peak.meter import counted
from hems.peak.shaver import Shaver
from hems.peak.worth import daily_gain

NOW_S, HOUR, DAY = 1_751_328_000, 3600, 86400  # 2025-07-01
TARIFF = PeakTariff(4.0, 2.5, 900, UTC)
HOME = Installation(Battery(0, 8, 5, 5, 1, 1), 8, Rules(allow_battery_export=False), 0.02)
NO_GUARD, CAR = Guard(0, 0, 0, 0), Load("car", 7)


def record(cooking_kw, noon_kw=0.5, days=30, ahead_kw=0.5):
    """Half an hour of cooking each evening. It goes on for a day after the present."""
    day = np.full(96, 0.5)
    day[40:56], day[72:74] = noon_kw, cooking_kw
    return History(NOW_S - days * DAY, 900, np.append(np.tile(day, days), np.full(96, ahead_kw)))


def steps(start_s=NOW_S):
    edges_s = start_s + HOUR * np.arange(25.0)
    return Prices(edges_s[:-1], edges_s[1:], np.full(24, 0.3), np.full(24, 0.05), np.zeros(24, bool))


def test_what_the_evening_needs_above_the_free_amount_is_kept():
    guard = guard_for(NO_GUARD, TARIFF, 2.5, record(6.5), steps(), HOME)
    assert guard.level_kw == pytest.approx(2.5, abs=0.1)
    assert 2 <= guard.kept_kwh + (guard.level_kw - 2.5) / 2 < 2.5


@pytest.mark.parametrize(
    ("history", "paid_kw", "tariff"),
    [
        pytest.param(record(2), 2.5, TARIFF, id="no peaks"),
        pytest.param(record(6.5), 6.5, TARIFF, id="paid for"),
        pytest.param(record(2, ahead_kw=4), 2.5, TARIFF, id="peaks only in the future"),
        pytest.param(record(6.5, days=1), 2.5, TARIFF, id="no record"),
        pytest.param(record(6.5, noon_kw=-5), 2.5, TARIFF, id="PV has filled the battery"),
        pytest.param(record(6.5), 2.5, replace(TARIFF, price_per_kw=0.01), id="cheaper than the wear"),
    ],
)
def test_nothing_is_kept_where_it_would_not_pay(history, paid_kw, tariff):
    assert guard_for(NO_GUARD, tariff, paid_kw, history, steps(), HOME).kept_kwh == 0


def test_a_guard_lasts_for_the_day_unless_a_peak_overtakes_it():
    guard = guard_for(NO_GUARD, TARIFF, 2.5, record(6.5), steps(), HOME)
    assert guard_for(guard, TARIFF, 2.5, record(2), steps(NOW_S + HOUR), HOME) is guard
    assert guard_for(guard, TARIFF, 2.5, record(2), steps(NOW_S + DAY), HOME).kept_kwh == 0
    assert guard_for(guard, TARIFF, 7, record(6.5), steps(NOW_S + HOUR), HOME).kept_kwh == 0


def test_a_days_gain_is_the_spread_on_what_fits_the_store_and_the_limit():
    buy, load_kw = np.where(np.arange(24) < 2, 0.1, 0.3), np.ones((1, 24))
    gains = daily_gain(load_kw, buy, np.zeros(24), HOME, np.array([2.5, 9]), np.array([2.0, 8.0]))
    assert gains == pytest.approx(0.18 * np.array([[2, 3], [2, 8]]), rel=0.04)


def through_a_window(load_kw_at, energy_kwh, wanted=SELF_CONSUMPTION, home=HOME, kept_kwh=2):
    """The peak and the stored energy after it, in ticks of 5 s."""
    shaver, meter = Shaver(TARIFF), PeakMeter()
    for now_s in range(NOW_S, NOW_S + 900, 5):
        load_kw = load_kw_at(now_s - NOW_S)
        shaving = replace(shaver.shaving(meter, home, energy_kwh, (), now_s, 5), kept_kwh=kept_kwh)
        wish, rules = battery_terms(wanted, home, shaving, energy_kwh, load_kw, 5)
        battery_kw = permitted_policy(wish, home.battery, rules, energy_kwh, load_kw, 5).battery_kw(load_kw)
        meter, _ = counted(meter, TARIFF, now_s, 5, load_kw - battery_kw)
        energy_kwh -= battery_kw * 5 / HOUR
    return meter.peak_kw, energy_kwh


def test_the_kept_energy_covers_only_what_would_raise_the_windows_mean():
    assert through_a_window(lambda _: 6.5, 2) == pytest.approx((2.5, 1), abs=0.04)
    assert through_a_window(lambda second: 5 if second >= 600 else 0.5, 2) == pytest.approx((2, 2))


def test_the_backup_reserve_is_never_used():
    home = replace(HOME, rules=Rules(reserve_kwh=3))
    assert through_a_window(lambda _: 6.5, 3.5, home=home) == pytest.approx((4.5, 3))


@pytest.mark.parametrize(("wanted", "kept_kwh"), [(Policy(-5, -5), 0), (SELF_CONSUMPTION, 6)])
def test_charging_from_the_grid_makes_no_peak(wanted, kept_kwh):
    assert through_a_window(lambda _: 0.5, 0, wanted, kept_kwh=kept_kwh) == pytest.approx((2.48, 0.5), abs=0.02)


def test_the_kept_energy_is_not_bought_where_the_rules_forbid_it():
    home = replace(HOME, rules=Rules(allow_grid_charging=False))
    assert through_a_window(lambda _: 0.5, 0, home=home) == pytest.approx((0.5, 0))


def test_a_plan_gets_the_paid_peak_as_its_limit_and_no_more_reserve_than_is_there():
    meter, _ = counted(PeakMeter(), TARIFF, NOW_S, 900, 3.5)
    rules = Shaver(TARIFF).for_planning(meter, record(6.5), steps(NOW_S + 900), HOME, 0.7, ()).rules
    assert (rules.import_limit_kw, rules.reserve_kwh) == pytest.approx((3.5, 0.7), abs=0.1)


def test_the_least_power_is_set_by_the_tightest_period_and_the_battery_lowers_it():
    needs = [Need(CAR, 10, NOW_S, NOW_S + 10 * HOUR), Need(Load("tank", 3), 4, NOW_S + HOUR, NOW_S + 3 * HOUR)]
    assert least_power_kw(needs, NOW_S) == pytest.approx(1.1 * 2)
    assert least_power_kw(needs[:1], NOW_S, 6, 5) == pytest.approx(0.5)
    assert least_power_kw([Need(CAR, 50, NOW_S, NOW_S + HOUR)], NOW_S, 6, 5) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(12))
def test_a_need_that_can_be_met_is_met_whatever_the_home_does(seed):
    rng, shaver, meter = np.random.default_rng(seed), Shaver(TARIFF), PeakMeter()
    needs = [
        Need(load, load.max_kw * hours * rng.uniform(0.1, 1), NOW_S + start_s, NOW_S + start_s + hours * HOUR)
        for load, hours, start_s in zip((CAR, Load("tank", 3)), rng.uniform(0.5, 4, 2), (0, 1800), strict=True)
    ]
    for now_s in range(NOW_S, NOW_S + 5 * HOUR, 120):
        home_kw = rng.choice([0.3, 6])
        terms = loads_terms(HOME, shaver.shaving(meter, HOME, None, needs, now_s, 120), needs, home_kw, now_s, 120)
        powers_kw = load_powers_kw(needs, None, home_kw, terms, None, now_s, 120)
        needs = [replace(need, energy_kwh=need.energy_kwh - powers_kw[need.load.name] / 30) for need in needs]
        meter, _ = counted(meter, TARIFF, now_s, 120, home_kw + sum(powers_kw.values()))
    assert [need.energy_kwh for need in needs] == pytest.approx([0, 0], abs=1e-6)


def test_a_deadline_lifts_the_peaks_limit_but_not_the_connections():
    home, needs = replace(HOME, rules=Rules(import_limit_kw=5)), [Need(CAR, 7, NOW_S, NOW_S + HOUR)]
    assert loads_terms(home, Shaving(2.5, 2.5, 2.5, 2.5, 0), needs, 1, NOW_S, 30).rules.import_limit_kw == 5
