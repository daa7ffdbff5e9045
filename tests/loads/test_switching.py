from itertools import groupby

from hypothesis import given
from hypothesis import strategies as st

from hems.loads.switching import Switch, switched
from hems.model.loads import Load

HEATER = Load("heater", 3, 3, 600)


def run(load, wishes_kw, room_kw=99):
    """A minute for each wish."""
    switch = Switch()
    return [(switch := switched(switch, load, wish_kw, 60, room_kw)).power_kw for wish_kw in wishes_kw]


@given(st.lists(st.sampled_from([0, 0.2, 1, 2.9, 3]), max_size=120))
def test_it_is_on_or_off_and_no_run_is_too_short(wishes_kw):
    powers_kw = run(HEATER, wishes_kw)
    assert set(powers_kw) <= {0, 3}
    assert all(len(list(minutes)) >= 10 for power_kw, minutes in groupby(powers_kw + [3] * 10) if power_kw)


@given(st.floats(0.05, 2.95))
def test_a_steady_wish_is_met_to_within_one_run(wish_kw):
    assert abs(sum(run(HEATER, [wish_kw] * 300)) - 300 * wish_kw) <= 3 * 10


def test_a_load_that_can_be_dimmed_follows_at_once():
    assert run(Load("car", 11), [0, 0.3, 11, 0]) == [0, 0.3, 11, 0]


def test_the_import_limit_ends_a_run():
    assert run(HEATER, [3, 2, 2], room_kw=2) == [3, 0, 0]
