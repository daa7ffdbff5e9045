from dataclasses import asdict, replace

import pytest

from hems.model.reading import Reading
from hems.model.records import Ledger, Savings
from hems.sim.household import generate_household
from hems.sim.losses import PLANTS
from tests.support.books import CHARGE, CHEAP, DEAR, HOLD, START_S, VALUE, Books, load_of, night_timer

WORN = PLANTS["worn"]
AUTUMN_S = START_S + 280 * 86400
LOAD = load_of(generate_household(AUTUMN_S, 8).history)
MISMATCHES = {
    "worn": {"losses": WORN},
    "coarse state of charge": {"losses": WORN, "soc_step_percent": 1},
    "higher floor, lower top": {"losses": WORN, "floor_percent": 15, "top_percent": 98},
    "more capacity": {"losses": replace(WORN, capacity_share=1.4)},
    "cold": {"losses": WORN, "cold_kw": 1.2},
}


def ahead():
    """At 05:00, after buying 3.33 kWh to fill from 50 to 90 %, with no load."""
    return Books(config={"battery": {"max_soc_percent": 90}}).run(5, 0, lambda _: CHARGE)


@pytest.mark.parametrize("plant", MISMATCHES.values(), ids=MISMATCHES)
def test_a_battery_left_to_itself_saves_nothing_on_any_plant(plant):
    books = Books(start_s=AUTUMN_S, tick_s=300, **plant).run(72, LOAD, lambda _: None)
    assert (books.savings.total, books.savings.total_after_wear) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize("plant", MISMATCHES.values(), ids=MISMATCHES)
def test_the_saving_is_true_on_a_plant_that_differs_from_the_config(plant):
    # A floor is unknown until it is met, so the first day is self-consumption, as it is for a new owner.
    books = Books(start_s=AUTUMN_S, tick_s=120, **plant).run(24, LOAD, lambda _: None).run(4 * 24, LOAD, night_timer)
    assert abs(books.true_saving) > 0.5
    assert books.savings.total == pytest.approx(books.true_saving, abs=0.15)
    assert books.savings.extra_wear == pytest.approx(
        0.02 * (books.discharged_kwh[0] - books.discharged_kwh[1]), abs=0.02
    )


def test_a_state_of_charge_in_steps_of_five_percent_is_no_run_of_recalibrations():
    books = Books(WORN, soc_step_percent=5, start_s=AUTUMN_S, tick_s=120).run(5 * 24, LOAD, night_timer)
    assert books.savings.total == pytest.approx(books.true_saving, abs=0.3)


def test_wear_is_paid_for_each_kwh_discharged_beyond_the_baseline():
    savings = ahead().run(12, 1).savings
    bought_kwh, extra_kwh = 3.2 / 0.96, 3.2 * 0.96
    assert savings.total == savings.today == pytest.approx(DEAR * extra_kwh - CHEAP * bought_kwh, abs=0.005)
    assert savings.total - savings.total_after_wear == pytest.approx(0.02 * extra_kwh, abs=0.001)
    assert savings.today_after_wear == pytest.approx(savings.total_after_wear)


def test_today_starts_at_midnight_before_and_after_wear():
    savings = ahead().run(20, 1).savings
    assert savings.total_after_wear > 0.3
    assert (savings.today, savings.today_after_wear) == pytest.approx((0, 0), abs=1e-3)


def test_stored_energy_counts_at_its_value():
    savings = ahead().savings
    assert savings.total == savings.total_against_no_battery == pytest.approx(3.2 * (VALUE - CHEAP / 0.96), abs=0.005)


@pytest.mark.parametrize("how", ["gap", "power cut", "recalibration"])
@pytest.mark.parametrize("soc_percent", [5, 70, 100])
def test_what_hems_did_not_bring_about_changes_neither_saving_nor_estimate(how, soc_percent):
    books = ahead()
    books.tell(Reading(0, 0, books.soc_percent), seconds=1000)
    before, estimate = books.savings, books.books.estimate
    if how == "power cut":
        books.tell(Reading(0, 3, 60, backup=True))
    books.tell(Reading(0, 0, soc_percent), seconds=7200 if how == "gap" else 60)
    assert books.savings.total_after_wear == pytest.approx(before.total_after_wear, abs=1e-9)
    assert books.savings.total_against_no_battery == pytest.approx(before.total_against_no_battery, abs=1e-9)
    assert books.books.estimate == estimate


def test_a_calibration_charge_is_the_baselines_too():
    books = Books().run(1, 1, lambda _: HOLD)
    before = books.savings.total
    for minute in range(60):
        books.tell(Reading(2, -1, books.soc_percent + minute / 5, calibrating=True))
    assert books.savings.total == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize("enabled", [True, False])
@pytest.mark.parametrize("stored", ["whole", "without evidence", "as first released"])
@pytest.mark.parametrize("configured_kwh", [5, 12])
def test_correcting_the_capacity_shows_no_saving(configured_kwh, stored, enabled):
    config = {"battery": {"capacity_kwh": configured_kwh}, "control": {"enabled": enabled}}
    books = Books(config=config).run(24 + 8, 0.5, night_timer)
    ledger, before = books.books.ledger, books.savings
    assert before.energy_kwh - before.baseline_kwh > 2
    if stored != "whole":
        savings = before if stored == "without evidence" else Savings(*list(asdict(before).values())[:9])
        ledger, before = Ledger(savings=savings, possible_savings=savings), savings
    config["battery"]["capacity_kwh"] = 8
    books.start(ledger)
    assert books.savings.total == pytest.approx(before.total, abs=1e-9)
    assert books.savings.total_against_no_battery == pytest.approx(before.total_against_no_battery, abs=1e-9)


def test_while_observing_both_batteries_are_the_learned_one():
    controlled = Books(WORN, start_s=AUTUMN_S, tick_s=120).run(5 * 24, LOAD, night_timer)
    observed = Books(WORN, start_s=AUTUMN_S, tick_s=120, config={"control": {"enabled": False}})
    observed.run(5 * 24, LOAD, night_timer)
    assert (observed.true_saving, observed.books.ledger.savings) == (0, None)
    assert observed.savings.total == pytest.approx(controlled.true_saving, abs=0.25)


def test_a_reset_starts_the_saving_again_and_keeps_the_rest():
    books = ahead().run(2, 1)
    books.start(replace(books.books.ledger, possible_savings=Savings(1, 2)))
    before = books.books.ledger
    books.books.reset_saving()
    assert books.books.ledger == replace(before, savings=None, possible_savings=None)
    assert books.run(1, 1).savings.total_after_wear == pytest.approx(0, abs=1e-9)
