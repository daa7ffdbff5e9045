import math
import random
from dataclasses import replace

import pytest

from hems.model.battery import Battery
from hems.model.estimate import Evidence, Limits
from hems.model.installation import Installation
from hems.model.rules import Rules
from hems.plant.believed import as_learned, calls_for_a_plan, for_planning
from hems.plant.learner import Learner
from hems.plant.remarks import facts, mismatches

CONFIGURED = Installation(Battery(0.5, 9, 5, 4, 0.96, 0.96), 10, Rules(reserve_kwh=2))


def cycled(learner, capacity_kwh, efficiency, idle_kw=0.0, days=10, seconds=300, soc_step=0.01):
    """Each day it charges to 90 %, rests, discharges to 20 % and rests, at changing powers."""
    draw, energy_kwh, hours = random.Random(0), 0.2 * capacity_kwh, seconds / 3600
    learner.add(0, 20, 0, 0)

    def step(power_kw):
        nonlocal energy_kwh
        energy_kwh -= hours * (
            power_kw / efficiency if power_kw > 0 else power_kw * efficiency if power_kw else idle_kw
        )
        learner.add(seconds, round(100 * energy_kwh / capacity_kwh / soc_step) * soc_step, power_kw, power_kw)

    for _ in range(days):
        for sign, end in ((-1, 0.8), (1, 0.3)):
            power_kw = sign * draw.uniform(0.04, 0.1) * capacity_kwh * (3 if seconds < 3600 else 1)
            while sign * (energy_kwh / capacity_kwh - end) > 0:
                step(power_kw)
            for _ in range(round(5 / hours)):
                step(0)
    return learner.estimate


def hold(learner, soc_percent, got_kw, asked_kw, minutes=4, reported_kw=(None, None)):
    for _ in range(minutes * 6):
        learner.add(10, soc_percent, got_kw, asked_kw, reported_kw)
    return learner.estimate.limits


def test_it_starts_at_the_config_and_stays_there_if_that_is_right():
    learner = Learner(CONFIGURED)
    assert as_learned(CONFIGURED, learner.estimate) == CONFIGURED
    first, later = learner.estimate, cycled(learner, 10, 0.96)
    assert not calls_for_a_plan(CONFIGURED, first, later)
    assert mismatches(CONFIGURED, later) == []


@pytest.mark.parametrize(("seconds", "soc_step"), [(60, 1), (300, 0.01), (3600, 0.01)])
@pytest.mark.parametrize(("capacity_kwh", "efficiency", "idle_kw"), [(8.5, 0.93, 0.07), (15, 0.9, 0.03), (6, 0.98, 0)])
def test_it_finds_capacity_and_losses(capacity_kwh, efficiency, idle_kw, seconds, soc_step):
    estimate = cycled(Learner(CONFIGURED), capacity_kwh, efficiency, idle_kw, seconds=seconds, soc_step=soc_step)
    assert estimate.capacity_kwh == pytest.approx(capacity_kwh, rel=0.015)
    assert (estimate.charge_efficiency, estimate.discharge_efficiency) == pytest.approx([efficiency] * 2, abs=0.015)
    assert estimate.losses.idle_kw == pytest.approx(idle_kw, abs=0.008)
    assert "battery.capacity_kwh is 10." in mismatches(CONFIGURED, estimate)[0]


def test_steps_of_five_percent_are_no_recalibrations():
    estimate = cycled(Learner(CONFIGURED), 8.5, 0.93, 0.07, seconds=60, soc_step=5)
    assert estimate.capacity_kwh == pytest.approx(8.5, rel=0.04)
    # With the same rests each day, such steps blur idle loss with the others. The sum, for 4.3 kWh a day, holds.
    cycling_kwh = 4.3 * (1 / estimate.charge_efficiency - estimate.discharge_efficiency)
    assert cycling_kwh + 10 * estimate.losses.idle_kw == pytest.approx(4.3 * (1 / 0.93 - 0.93) + 0.7, rel=0.1)


def test_a_poor_round_trip_is_named():
    (sentence,) = mismatches(CONFIGURED, cycled(Learner(CONFIGURED), 10, 0.9))
    assert "keeps about 81 %" in sentence
    assert "make it 92 %" in sentence


def test_recalibrations_and_gaps_teach_nothing():
    learner = Learner(CONFIGURED)
    for seconds, jump_percent in [(60, 8), (0, -30), (60, -7), (0, 1.5)] * 5:
        learner.add(0, 50, 0, 0)
        for _ in range(90):
            learner.add(60, 50, 0, 0)
        for _ in range(90):
            learner.add(seconds, 50 + jump_percent, 0, 0)
            seconds = 60
    assert (learner.estimate.capacity_kwh, learner.estimate.losses.idle_kw) == pytest.approx((10, 0), abs=1e-6)


def test_it_follows_a_battery_that_changes():
    learner = Learner(CONFIGURED)
    cycled(learner, 10, 0.96, days=60, seconds=3600)
    assert cycled(learner, 8, 0.96, days=180, seconds=3600).capacity_kwh == pytest.approx(8, rel=0.02)


def test_a_corrected_config_keeps_what_was_learned_and_another_battery_does_not():
    learner = Learner(CONFIGURED)
    before = cycled(learner, 8, 0.93)
    assert Learner(CONFIGURED, learner.evidence).estimate == before
    corrected = Learner(replace(CONFIGURED, capacity_kwh=8.2), learner.evidence).estimate
    assert corrected.capacity_kwh == pytest.approx(before.capacity_kwh, rel=0.002)
    assert Learner(replace(CONFIGURED, capacity_kwh=13), learner.evidence).estimate.capacity_kwh == 13


@pytest.mark.parametrize("seed", range(20))
def test_no_readings_take_it_out_of_bounds_or_loosen_a_limit(seed):
    draw, learner, soc_percent = random.Random(seed), Learner(CONFIGURED), 50
    drift = draw.choice([0, -3, 0.3, 1, 3])
    for _ in range(300):
        power_kw = draw.choice([0, draw.uniform(-9, 9)])
        soc_percent = min(100, max(0, soc_percent - drift * power_kw + draw.gauss(0, 1)))
        reported_kw = [draw.choice([None, 0, draw.uniform(0, 20)]) for _ in range(2)]
        learner.add(draw.choice([60, 360, 360]), soc_percent, power_kw, draw.uniform(-9, 9), reported_kw)
        estimate = learner.estimate
        assert 5 <= estimate.capacity_kwh <= 20
        assert all(0.75 <= one <= 1 for one in (estimate.charge_efficiency, estimate.discharge_efficiency))
        assert 0 <= estimate.losses.idle_kw <= 0.2
        planned = for_planning(as_learned(CONFIGURED, estimate), estimate, estimate.capacity_kwh * soc_percent / 100)
        battery, capacity_kwh = planned.battery, planned.capacity_kwh
        assert (
            0.05 - 1e-9 <= battery.min_energy_kwh / capacity_kwh < battery.max_energy_kwh / capacity_kwh <= 0.9 + 1e-9
        )
        assert planned.rules.reserve_kwh == pytest.approx(0.2 * capacity_kwh)
        assert (battery.max_charge_kw, battery.max_discharge_kw) == (5, 4)
        assert min(planned.live_charge_kw, planned.live_discharge_kw) > 0


def test_stored_sums_that_make_no_sense_leave_the_config():
    assert Learner(CONFIGURED, Evidence((math.nan,) * 64, (1,) * 7)).estimate.capacity_kwh == 10
    with pytest.raises(ValueError, match="length"):
        Evidence((0.0,) * 3)


def test_a_cold_battery_is_planned_at_a_little_more_than_it_takes_until_it_takes_that():
    learner = Learner(CONFIGURED)
    warm = learner.estimate
    assert hold(learner, 30, -1.2, -5, minutes=2) == Limits()
    assert hold(learner, 30, -1.2, -5, minutes=2) == Limits(charge_kw=1.2)
    assert calls_for_a_plan(CONFIGURED, warm, learner.estimate)
    assert for_planning(CONFIGURED, learner.estimate, 3).live_charge_kw == pytest.approx(1.32)
    assert ("Takes at present", "at most 1.2 kW") in facts(learner.estimate)
    assert hold(learner, 30, -1.2, -1.32) == Limits(charge_kw=1.2)
    assert hold(learner, 30, -1.32, -1.32) == Limits()


def test_a_limit_that_is_not_seen_again_is_forgotten_in_three_days():
    learner = Learner(CONFIGURED)
    assert hold(learner, 50, 2, 3.5).discharge_kw == 2
    learner.add(71 * 3600, 50, 0, 0)
    assert learner.estimate.limits.discharge_kw == 2
    learner.add(2 * 3600, 50, 0, 0)
    assert learner.estimate.limits.discharge_kw is None


def test_a_reported_limit_counts_at_once_but_not_the_one_near_full():
    learner = Learner(CONFIGURED)
    learner.add(0, 30, 0, 0, (1.0, 9.0))
    planned = for_planning(CONFIGURED, learner.estimate, 3)
    assert (planned.live_charge_kw, planned.live_discharge_kw) == (1, math.inf)
    learner.add(0, 30, 0, 0, (9.0, 9.0))
    learner.add(0, 97, 0, 0, (1.0, 9.0))
    assert learner.estimate.limits == Limits()


def test_a_battery_that_ignores_commands_or_lags_has_no_limit():
    learner = Learner(CONFIGURED)
    assert hold(learner, 30, 1, -5) == hold(learner, 60, 0, 3) == hold(learner, 30, 0, -5) == Limits()
    for _ in range(20):
        assert hold(learner, 50, -1, -4, minutes=1) == hold(learner, 50, -4, -4, minutes=1) == Limits()


def test_a_taper_is_learned_by_state_of_charge_and_is_no_limit_below_it():
    learner = Learner(CONFIGURED)
    for soc_percent, got_kw in ((91.9, 4), (93.9, 3), (95.9, 2), (97.9, 1)):
        limits = hold(learner, soc_percent, -got_kw, -5)
    assert (limits.max_charge_kw, limits.taper_points) == (None, [(92, 4), (94, 3), (96, 2), (98, 1)])
    taper = for_planning(CONFIGURED, learner.estimate, 3).taper
    assert (taper.energy_kwh, taper.power_kw, taper.kw_per_kwh) == pytest.approx((10, 0.25, 5.5))
    assert ("Takes near full", "4.0 kW at 92 %, falling to 1.0 kW at 98 %") in facts(learner.estimate)


def test_the_inverters_floor_holds_through_idle_loss_and_goes_when_it_is_passed():
    learner = Learner(CONFIGURED)
    assert hold(learner, 15, 0, 1).floor_percent == hold(learner, 12, 0, 1).floor_percent == 15
    assert mismatches(CONFIGURED, learner.estimate) == [
        "The inverter stops discharging at 15 %, but battery.min_soc_percent is 5."
    ]
    floors_kwh = [for_planning(CONFIGURED, learner.estimate, kwh).battery.min_energy_kwh for kwh in (5, 1.2)]
    assert floors_kwh == pytest.approx([1.35, 1.2])
    assert hold(learner, 14, 1, 1).floor_percent is None


@pytest.mark.parametrize(("asked_kw", "reported_kw"), [(-2, None), (0, 0.0)])
def test_the_inverters_top_is_learned_and_goes_when_it_is_passed(asked_kw, reported_kw):
    learner = Learner(CONFIGURED)
    assert hold(learner, 80, 0, asked_kw, reported_kw=(reported_kw, None)) == Limits(top_percent=80)
    assert "stops charging at 80 %" in mismatches(CONFIGURED, learner.estimate)[0]
    assert for_planning(CONFIGURED, learner.estimate, 5).battery.max_energy_kwh == pytest.approx(8.15)
    assert hold(learner, 81, -1, -1) == Limits()
