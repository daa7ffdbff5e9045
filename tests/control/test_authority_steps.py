"""Single steps of the state machine, at 1000 s. `test_authority.py` has what must hold over any run."""

from dataclasses import replace

import pytest

from hems.control.authority import Action, Authority, Facts, State, advance, after_command, after_release
from hems.control.decision import Decision
from hems.model.policy import Policy

CHARGE, OFF = Decision(Policy(-2, -2)), Decision(None, "the mode is off")
IN_CONTROL, PLAIN = Authority(State.CONTROLLING, 0), {"can_stand_aside": True}


@pytest.mark.parametrize(
    ("before", "facts", "state", "action"),
    [
        (Authority(), {"is_held": False}, State.TAKING_OVER, Action.COMMAND),
        (IN_CONTROL, {}, State.CONTROLLING, Action.COMMAND),
        (IN_CONTROL, {"decision": None}, State.BLIND, Action.RELEASE),
        (IN_CONTROL, {"decision": OFF}, State.DECLINED, Action.RELEASE),
        (IN_CONTROL, {"is_enabled": False, "is_held": False}, State.OBSERVING, Action.WAIT),
        (IN_CONTROL, PLAIN, State.LINGERING, Action.COMMAND),
        (Authority(State.LINGERING, 880), PLAIN, State.LINGERING, Action.COMMAND),
        (Authority(State.LINGERING, 879), PLAIN, State.STANDING_ASIDE, Action.RELEASE),
        (Authority(State.LINGERING, 879), {}, State.CONTROLLING, Action.COMMAND),
        (Authority(State.STANDING_ASIDE, 0), {"is_held": False}, State.STANDING_ASIDE, Action.COMMAND),
        (Authority(State.REFUSED, 985), {}, State.REFUSED, Action.COMMAND),
        (Authority(State.REFUSED, 984), {}, State.REFUSED, Action.RELEASE),
        (Authority(State.REFUSED, 984), {"is_held": False}, State.REFUSED, Action.COMMAND),
        (replace(IN_CONTROL, owes_release=True), PLAIN | {"is_held": False}, State.TAKING_OVER, Action.RELEASE),
        (replace(IN_CONTROL, owes_release=True, retry_release_s=1001), {}, State.TAKING_OVER, Action.WAIT),
        (replace(IN_CONTROL, handovers_until_s=1000), {}, State.CONTROLLING, Action.COMMAND),
        (replace(IN_CONTROL, handovers_until_s=1001), {}, State.FLAPPING, Action.RELEASE),
        (replace(IN_CONTROL, paused_as=State.DISOBEYED, paused_until_s=1001), {}, State.DISOBEYED, Action.RELEASE),
    ],
)
def test_the_next_state_its_start_and_the_action(before, facts, state, action):
    after, taken = advance(before, Facts(1000, CHARGE, is_held=True)._replace(**facts))
    assert (after.state, taken) == (state, action)
    begins_anew = state is not before.state or (state, action) == (State.REFUSED, Action.RELEASE)
    assert after.since_s == (1000 if begins_anew else before.since_s)


@pytest.mark.parametrize(
    ("paused_as", "until_s", "expected_s"),
    [(State.GRID_BACK, 1001, 1300), (State.GRID_BACK, 1000, 1000), (State.DISOBEYED, 1001, 1001)],
)
def test_without_readings_only_a_running_wait_for_the_grid_is_prolonged(paused_as, until_s, expected_s):
    after, _ = advance(Authority(paused_as=paused_as, paused_until_s=until_s), Facts(1000, None, False))
    assert (after.paused_as, after.paused_until_s) == (paused_as, expected_s)


@pytest.mark.parametrize(
    ("after", "state", "was_accepted", "expected"),
    [
        (after_command, State.TAKING_OVER, True, (State.CONTROLLING, 1000)),
        (after_command, State.LINGERING, True, (State.LINGERING, 0)),
        (after_command, State.LINGERING, False, (State.REFUSED, 1000)),
        (after_release, State.TAKING_OVER, False, (State.REFUSED, 1000)),
        (after_release, State.STANDING_ASIDE, False, (State.REFUSED, 1000)),
        (after_release, State.BLIND, False, (State.BLIND, 0)),
    ],
)
def test_the_state_follows_the_inverters_answer(after, state, was_accepted, expected):
    authority = after(Authority(state, 0), was_accepted, 1000)
    assert (authority.state, authority.since_s) == expected
