import pytest

from hems.model.policy import Policy
from hems.model.reading import Reading
from tests.support.books import START_S, Books

EXPORT, NO_EXPORT, AC = {"export_limit_kw": 6}, {"export_limit_kw": 0}, {"ac_limit_kw": 6}
FREE, HOLD_BACK = Policy(-5, 5), Policy(-1, 5)


@pytest.mark.parametrize(
    ("rules", "reading", "policy", "share"),
    [
        (EXPORT, Reading(-6, 0, 100, 7), FREE, 1),
        (EXPORT, Reading(-6, 0, 100), None, 1),
        (EXPORT, Reading(-5.5, 0, 100, 7), FREE, 0),
        (EXPORT, Reading(-6, -1, 50, 8), Policy(-5, 0, -6), 0),  # The battery takes what cannot leave.
        (EXPORT, Reading(-6, -1, 50, 8), HOLD_BACK, 1),
        (EXPORT, Reading(-6, -1, 50, 8), FREE, 1),  # It is offered 5 kW, so it must be cold.
        (EXPORT, Reading(-6, -5, 50, 12), FREE, 1),
        (EXPORT, Reading(-6, -1, 50, 8, max_charge_kw=1), FREE, 1),
        (EXPORT, Reading(-6, -1, 97, 8), FREE, 1),
        (EXPORT, Reading(-6, 4, 50, 3), FREE, 0),  # A sale at the limit.
        (NO_EXPORT, Reading(0, 0, 100, 1), FREE, 1),
        (NO_EXPORT, Reading(0, -5, 50, 6), FREE, 1),
        (NO_EXPORT, Reading(0, -2, 50, 3), FREE, 0),
        (NO_EXPORT, Reading(0, 0.5, 50), FREE, 0),
        (NO_EXPORT, Reading(0, 0, 50, 0), FREE, 0),
        (AC, Reading(-4, 0, 100, 6), FREE, 1),
        (AC, Reading(-6, 0, 100), FREE, 1),
        (AC, Reading(-4, -1, 50, 7), HOLD_BACK, 1),
        (AC, Reading(-4, -1, 50, 7), Policy(-5, 0, -4), 0),
        (AC, Reading(-4, 2, 50, 4), FREE, 0),
        ({}, Reading(-4, 0, 100, 6, ac_limit_kw=6), FREE, 1),
        ({}, Reading(-4, 0, 100, 6), FREE, 0),
        ({}, Reading(-1, -1, 50, 3, curtailed=True), FREE, 1),
    ],
)
def test_an_interval_keeps_what_was_measured_and_says_if_pv_was_held_back(rules, reading, policy, share):
    books = Books(config={"rules": rules})
    for _ in range(30):
        books.tell(reading, policy)
    interval = books.intervals[START_S + 900]
    assert interval.curtailed_share == share
    assert (interval.net_load_kw, interval.pv_kw) == pytest.approx((reading.net_load_kw, reading.pv_kw))


def test_curtailing_on_purpose_counts_for_the_time_that_it_holds_pv_back():
    books = Books()
    for minute in range(15):
        books.tell(Reading(0 if minute < 5 else 0.5, 0, 100, 1), FREE, curtails=True)
    assert books.intervals[START_S].curtailed_share == pytest.approx(1 / 3)


def test_a_clock_set_back_measures_no_more_than_the_interval_is_long():
    books = Books()
    for seconds in [60] * 14 + [-600] + [60] * 10:
        books.tell(Reading(1, 0, 50), seconds=seconds)
    assert (books.intervals[START_S].measured_s, books.intervals[START_S].grid_kw) == (900, 1)
