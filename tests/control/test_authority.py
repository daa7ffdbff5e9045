"""The state machine against a world that does anything at any time."""

from typing import NamedTuple

from hypothesis import given
from hypothesis import strategies as st

from hems.control.authority import Action, Authority, Facts, advance, after_command, after_disobedience, after_release
from hems.control.decision import Decision
from hems.model.policy import Policy

CHARGE, PLAIN = Decision(Policy(-2, -2)), Decision(Policy(-4, 4), is_unconstrained=True)
OFF = Decision(None, "the mode is off")


class Tick(NamedTuple):
    decision: Decision | None = CHARGE
    seconds: float = 1
    accepts_commands: bool = True
    accepts_releases: bool = True
    disobeys: bool = False
    is_cut: bool = False


class Seen(NamedTuple):
    now_s: float
    tick: Tick
    action: Action
    shown: Decision
    is_held: bool
    follows: bool
    """The last write was a command, and was accepted."""


MOSTLY = st.sampled_from([True, True, True, False])
TICKS = st.builds(
    Tick,
    decision=st.sampled_from([CHARGE, CHARGE, PLAIN, OFF, None]),
    seconds=st.sampled_from([1, 1, 6, 60, 400]),
    accepts_commands=MOSTLY,
    accepts_releases=MOSTLY,
    disobeys=st.sampled_from([False] * 9 + [True]),
    is_cut=st.sampled_from([False] * 5 + [True]),
)
RUNS = st.lists(st.tuples(TICKS, st.integers(1, 4)), max_size=30).map(
    lambda runs: [tick for tick, count in runs for _ in range(count)]
)


def play(ticks, is_enabled=True):
    authority, now_s, is_held, follows, seen = Authority(owes_release=is_enabled), 0, False, False, []
    for tick in ticks:
        now_s += tick.seconds
        facts = Facts(now_s, tick.decision, is_held, is_enabled, tick.is_cut, can_stand_aside=tick.decision is PLAIN)
        authority, action = advance(authority, facts)
        if action is Action.COMMAND:
            authority, is_held = after_command(authority, tick.accepts_commands, now_s), True
            follows = tick.accepts_commands
        elif action is Action.RELEASE:
            authority = after_release(authority, tick.accepts_releases, now_s)
            is_held, follows = is_held and not tick.accepts_releases, False
        seen.append(Seen(now_s, tick, action, authority.shown(tick.decision), is_held, follows))
        if tick.disobeys and is_enabled and not tick.is_cut:
            authority = after_disobedience(authority, now_s)
    return seen


@given(RUNS)
def test_a_policy_is_shown_only_while_the_battery_follows_it_and_otherwise_a_reason(ticks):
    for one in play(ticks):
        assert bool(one.shown.policy) != bool(one.shown.reason)
        if one.shown.policy:
            assert one.follows or (one.shown is PLAIN and not one.is_held)


@given(RUNS)
def test_nothing_is_commanded_in_doubt_or_before_a_first_release(ticks):
    has_released, disobeyed_s, cut_s = False, -1e9, -1e9
    for one in play(ticks):
        if one.action is Action.COMMAND:
            assert has_released
            assert one.tick.decision in (CHARGE, PLAIN)
            assert one.now_s - disobeyed_s >= 600
            assert (one.tick.is_cut, one.now_s - cut_s >= 300) == (False, True)
        cut_s = one.now_s if one.tick.is_cut else cut_s
        has_released |= one.action is Action.RELEASE and one.tick.accepts_releases
        disobeyed_s = one.now_s if one.tick.disobeys and not one.tick.is_cut else disobeyed_s


@given(RUNS)
def test_an_observer_never_writes(ticks):
    assert {one.action for one in play(ticks, is_enabled=False)} <= {Action.WAIT}


@given(RUNS, st.sampled_from([OFF, None]))
def test_from_any_state_the_battery_is_handed_back_within_five_seconds(ticks, decision):
    assert not play([*ticks, *[Tick(decision)] * 5])[-1].is_held


@given(RUNS)
def test_from_any_state_control_returns_when_all_is_well(ticks):
    last = play([*ticks, Tick(seconds=600), *[Tick(seconds=300)] * 3])[-1]
    assert (last.shown, last.follows) == (CHARGE, True)


def test_commands_that_keep_failing_end_in_a_release_after_15_seconds():
    seen = play([Tick()] * 5 + [Tick(accepts_commands=False)] * 20)
    assert [one.now_s for one in seen if one.action is Action.RELEASE] == [1, 22]


def test_a_refused_release_is_tried_again_every_five_seconds():
    seen = play([Tick()] * 2 + [Tick(OFF, accepts_releases=False)] * 12)
    assert [one.now_s for one in seen if one.action is Action.RELEASE] == [1, 3, 8, 13]


def test_self_consumption_is_left_to_the_inverter_after_two_minutes_however_often():
    cycle = [Tick()] * 2 + [Tick(PLAIN, 10)] * 14
    seen = play(cycle * 40)
    assert [one.is_held for one in seen[-16:]] == [True] * 15 + [False]
    assert all(one.shown.policy for one in seen[1:])


def test_after_ten_handovers_control_is_taken_once_in_five_minutes():
    seen = play([Tick(), Tick(), Tick(OFF)] * 300)
    taken_s = [one.now_s for one in seen if one.follows and one.now_s % 3 == 2]
    assert (len(taken_s), taken_s[-3:]) == (12, [29, 302, 602])


@given(RUNS)
def test_from_any_state_a_power_cut_releases_in_the_same_tick(ticks):
    last = play([*ticks, Tick(is_cut=True)])[-1]
    assert (last.is_held, last.shown.reason) == (False, "there is a power cut")


def test_the_wait_for_the_grid_counts_from_when_it_is_seen_again():
    seen = play([Tick(is_cut=True), *[Tick(None, 100)] * 9, *[Tick(seconds=100)] * 3])
    assert [one.follows for one in seen[-3:]] == [False, False, True]
