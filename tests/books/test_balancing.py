from types import SimpleNamespace

import pytest

from hems.model.policy import Policy
from hems.model.reading import Reading
from tests.support.books import HOLD, Books

DAY_S = 86400


def overdue(**plant):
    books = Books(config={"rules": {"full_charge_every_days": 2}}, tick_s=120, **plant)
    books.now_s += 2 * DAY_S
    books.outlook.planned = SimpleNamespace(plan=SimpleNamespace(full_charge_at_s=books.now_s), forecast=None)
    return books


@pytest.mark.parametrize(("top_percent", "power_kw"), [(100, 3), (98, 3), (98, 0.15), (93, 3)])
def test_a_battery_that_takes_no_more_counts_as_full(top_percent, power_kw):
    books = overdue(top_percent=top_percent)
    books.energies_kwh[0] = 8 * (top_percent - 1.5) / 100
    books.run(1.5, 0, lambda _: Policy(-power_kw, -power_kw))
    assert books.books.last_full_s == books.now_s
    assert books.plans_asked >= 1
    assert books.books.balancing.alert is None


def test_a_battery_that_is_merely_left_at_98_percent_is_not_full():
    books = overdue()
    books.energies_kwh[0] = 0.98 * 8
    assert books.run(2, 1, lambda _: HOLD).books.last_full_s == books.start_s


def test_a_balancing_charge_that_gets_nowhere_is_given_up_after_a_day_and_says_so():
    books = overdue().run(23.5, 1, lambda _: HOLD)
    assert (books.books.last_full_s, books.books.balancing.alert) == (books.start_s, None)
    books.run(1, 1, lambda _: HOLD)
    assert books.now_s - books.books.last_full_s < 3600
    assert "got to 50 %" in books.books.balancing.alert
    assert books.run(2, -4).books.balancing.alert is None


def test_it_is_not_given_up_while_hems_has_not_tried():
    books = overdue().run(30, 0, lambda _: None)
    for _ in range(300):
        books.tell(Reading(1, 0, 50), HOLD, 300, follows_plan=False)
    assert books.books.last_full_s == books.start_s
