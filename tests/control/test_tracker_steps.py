"""The tracker, tick by tick. Powers are multiples of 1/16 kW, so that thresholds are met exactly."""

from dataclasses import replace

import pytest

from hems.control.tracker import Tracker
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits

TRAITS = Traits(write_interval_s=2, deadband_kw=0.25, refresh_s=20, revert_s=60, max_dead_time_s=14)
STEERS_GRID = replace(TRAITS, steers_grid=True)


def looping(traits=TRAITS):
    """The home takes 6 kW, of which the battery gives 1."""
    tracker = Tracker(traits, lambda _: False)
    assert tracker.net_load_kw(Reading(5, 1, 50), 100) == 6
    return tracker


def trusted_from_s(tracker, readings, sent_s=100):
    """How long after the command the net load is read again. The last reading stays, and is not quite 6 kW."""
    for waited_s in range(1, 30):
        reading = Reading(*readings[min(waited_s, len(readings)) - 1], 50)
        if tracker.net_load_kw(reading, sent_s + waited_s) == reading.net_load_kw:
            return waited_s
    return None


@pytest.mark.parametrize(
    ("traits", "holds", "command"),
    [(TRAITS, True, Policy(0, 4, 2.5)), (TRAITS, False, Policy(3.5, 3.5)), (STEERS_GRID, False, Policy(0, 4, 2.5))],
)
def test_the_command_is_the_window_or_a_setpoint_and_a_trickle_is_zero(traits, holds, command):
    tracker = Tracker(traits, lambda policy: holds and policy == Policy(0, 4, 2.5))
    assert (tracker.sent, tracker.closes_loop) == (None, False)
    tracker.net_load_kw(Reading(5, 1, 50), 0)
    assert (tracker.due(Policy(-0.125, 4, 2.5), 0), tracker.closes_loop) == (command, not holds)


def test_a_grid_setpoint_is_what_the_battery_leaves():
    assert looping(STEERS_GRID).due(Policy(-0.25, 4), 100) == Policy(-0.25, 4, 2)


@pytest.mark.parametrize(
    ("wanted", "is_new"),
    [
        (Policy(-2.25, 0.5, 1.25), False),
        (Policy(-2.5, 0.25, 1), True),
        (Policy(-2, 0.75, 1), True),
        (Policy(-2, 0.25, 0.5), True),
        (Policy(-2, 0, 1), True),  # A stop, however small the step.
    ],
)
def test_a_change_beyond_the_deadband_waits_for_the_write_interval_and_others_for_the_refresh(wanted, is_new):
    tracker, sent = Tracker(TRAITS, lambda _: True), Policy(-2, 0.25, 1)
    tracker.note_sent(sent, 100)
    commands = [tracker.due(wanted, 100 + after_s) for after_s in (1.85, 1.95, 19.85, 19.95)]
    assert commands == ([None, wanted, wanted, wanted] if is_new else [None, None, None, sent])


def test_after_a_resend_or_a_failure_the_same_command_is_due_again():
    tracker, command = looping(), Policy(4, 4)
    tracker.note_sent(command, 100)
    tracker.resend()
    assert [tracker.due(command, now_s) for now_s in (101, 102)] == [None, command]
    tracker.forget(110)
    assert (tracker.closes_loop, tracker.net_load_kw(Reading(7, 1, 50), 111)) == (False, 8)
    assert [tracker.due(command, now_s) for now_s in (111, 112)] == [None, command]


@pytest.mark.parametrize(
    ("battery_kw", "readings", "waited_s"),
    [
        (5, [(5, 5), (5, 5), (1.125, 5)], 4),  # Both have arrived after 3 s, and are still a tick later.
        (5, [(1.125, 1), (1.125, 5)], 3),
        (5, [(1.375, 5)], 2),  # Within a tenth of the move.
        (5, [(1.5, 5)], 14),
        (5, [(1, 4.625)], 2),
        (5, [(1, 4.5)], 14),
        (5, [(1.375, 5), (1.125, 5)], 3),  # A step of one deadband is not still.
        (2, [(4.25, 2)], 2),  # Within the deadband,
        (2, [(4.375, 2)], 14),
        (2, [(4, 2.25)], 2),
        (1.25, [(4.875, 1.25)], 2),  # but no more than half of a small move.
        (1.25, [(4.9375, 1.25)], 14),
        (1.125, [(9, 1)], 1),  # Too small to wait for.
    ],
)
def test_the_net_load_is_kept_until_a_move_shows_in_both_readings(battery_kw, readings, waited_s):
    tracker = looping()
    tracker.note_sent(Policy(battery_kw, battery_kw), 100)
    assert trusted_from_s(tracker, readings) == waited_s


@pytest.mark.parametrize(("readings", "waited_s"), [([(3.125, 3)], 2), ([(1.125, 5)], 14)])
def test_a_second_command_changes_what_is_waited_for_but_not_the_deadline(readings, waited_s):
    tracker = looping()
    tracker.note_sent(Policy(5, 5), 100)
    tracker.note_sent(Policy(3, 3), 100.5)
    assert trusted_from_s(tracker, readings) == waited_s


def test_a_refresh_that_the_battery_does_not_reach_starts_no_new_wait():
    tracker = looping()
    tracker.note_sent(Policy(5, 5), 100)
    assert trusted_from_s(tracker, [(5.5, 1)]) == 14
    tracker.note_sent(Policy(5, 5), 120)
    assert trusted_from_s(tracker, [(7, 1)], 120) == 1


@pytest.mark.parametrize(
    ("traits", "first_kw", "then", "waited_s"),
    [
        (TRAITS, 5, (9, 1), 6),
        (TRAITS, 5, (9, 5), 14),
        (TRAITS, 2.5, (9, 1), 14),  # A move of six deadbands teaches nothing.
        (STEERS_GRID, 5, (5.125, 4), 6),
        (STEERS_GRID, 5, (9, 1), 14),
    ],
)
def test_once_the_steered_power_is_there_it_waits_a_fifth_longer_than_the_last_move_took(
    traits, first_kw, then, waited_s
):
    tracker = looping(traits)
    tracker.note_sent(tracker.due(Policy(first_kw, first_kw), 100), 100)
    assert trusted_from_s(tracker, [(5, first_kw)] * 3 + [(6.125 - first_kw, first_kw)]) == 5
    tracker.note_sent(tracker.due(Policy(1, 1), 110), 110)
    assert trusted_from_s(tracker, [then], 110) == waited_s
