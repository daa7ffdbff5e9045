"""Who has the battery, and why: a state machine without I/O. Times are monotonic seconds.

Each tick, `advance` takes the facts and names one action. The inner loop does it, and tells the outcome to
`after_command` or `after_release`. So hems is in control only once the inverter has accepted a command.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from hems.control.decision import Decision

_STAND_ASIDE_AFTER_S = 120
_RETRY_RELEASE_S = 5
_SILENT_AFTER_S, _SILENCE_MARGIN_S = 30, 5
_DISOBEDIENCE_PAUSE_S = 600
_GRID_PAUSE_S = 300
"""A grid that has just come back often fails again, and the inverter needs time to reconnect."""
_HANDOVER_BURST, _HANDOVER_EVERY_S = 10, 300
"""Taking and leaving control writes settings that may be in flash, so a flapping fault must not repeat it quickly."""


class State(Enum):
    CONTROLLING = auto()
    LINGERING = auto()
    """Still commanding, though the policy has become plain self-consumption."""
    STANDING_ASIDE = auto()
    """The policy is plain self-consumption, which an inverter does better than a loop from outside."""
    OBSERVING = auto()
    DECLINED = auto()
    """There is no policy, and the decision says why."""
    STARTING = auto()
    TAKING_OVER = auto()
    BLIND = auto()
    POWER_CUT = auto()
    GRID_BACK = auto()
    REFUSED = auto()
    SILENT = auto()
    """Releases are refused. On some inverters even a read restarts the timer that would end the last command."""
    DISOBEYED = auto()
    FLAPPING = auto()


_IN_FORCE = (State.CONTROLLING, State.LINGERING, State.STANDING_ASIDE)
_REASONS = {
    State.STARTING: "hems is starting",
    State.TAKING_OVER: "hems has not sent its first command yet",
    State.BLIND: "there are no fresh readings",
    State.POWER_CUT: "there is a power cut",
    State.GRID_BACK: "the grid has only just come back after a power cut",
    State.REFUSED: "commands to the inverter fail",
    State.SILENT: "commands to the inverter fail, and hems keeps silent until its timer has run",
    State.DISOBEYED: "the battery did not follow its commands",
    State.FLAPPING: "control has changed hands too often, and pauses for a few minutes",
}


class Action(Enum):
    WAIT = auto()
    COMMAND = auto()
    RELEASE = auto()


class Facts(NamedTuple):
    now_s: float
    decision: Decision | None
    """None without fresh readings."""
    is_held: bool
    """The inverter may be following a command of ours."""
    is_enabled: bool = True
    is_power_cut: bool = False
    can_stand_aside: bool = False
    patience_s: float = 15
    """How long commands may fail before the battery is handed back."""


@dataclass(frozen=True, slots=True)
class Authority:
    state: State = State.STARTING
    since_s: float = -math.inf
    owes_release: bool = False
    """What the inverter follows is in doubt, so a release must come before any command."""
    retry_release_s: float = -math.inf
    refused_since_s: float = math.inf
    silent_until_s: float | None = None
    """Set once in each run of refused releases."""
    paused_as: State = State.STARTING
    paused_until_s: float = -math.inf
    handovers_until_s: float = -math.inf
    """Each handover moves this on, and control pauses while it lies ahead."""

    def shown(self, decision: Decision | None) -> Decision:
        """What is so: the decision if the battery follows it, and otherwise the reason why not."""
        if decision and self.state in (*_IN_FORCE, State.OBSERVING, State.DECLINED):
            return decision
        return Decision(None, _REASONS[self.state])

    def is_silent(self, now_s: float) -> bool:
        """While this holds, nothing at all may be sent to the inverter."""
        return self.silent_until_s is not None and now_s < self.silent_until_s

    def entering(self, state: State, now_s: float) -> "Authority":
        return self if state is self.state else replace(self, state=state, since_s=now_s)


def advance(authority: Authority, facts: Facts) -> tuple[Authority, Action]:
    now_s = facts.now_s
    # Without readings, nobody knows that a cut has ended.
    if facts.is_power_cut or (facts.decision is None and _waits_for_grid(authority, now_s)):
        until_s = max(authority.paused_until_s, now_s + _GRID_PAUSE_S)
        authority = replace(authority, paused_as=State.GRID_BACK, paused_until_s=until_s)
    if state := _reason_to_let_go(authority, facts):
        authority = authority.entering(state, now_s)
    else:
        authority = _wanting_control(authority, facts)
        if not authority.owes_release:
            return authority, Action.COMMAND
    is_due = (facts.is_held or authority.owes_release) and (now_s >= authority.retry_release_s or facts.is_power_cut)
    return authority, Action.RELEASE if is_due else Action.WAIT


def after_command(authority: Authority, was_accepted: bool, now_s: float) -> Authority:
    if not was_accepted:
        return authority.entering(State.REFUSED, now_s)
    return authority if authority.state is State.LINGERING else authority.entering(State.CONTROLLING, now_s)


def after_release(authority: Authority, was_accepted: bool, now_s: float, revert_s: float | None = None) -> Authority:
    """`revert_s` is given if silence would end a command that may be in force."""
    if not was_accepted:
        since_s = min(authority.refused_since_s, now_s)
        if revert_s and authority.silent_until_s is None and now_s - since_s >= _SILENT_AFTER_S:
            until_s = now_s + revert_s + _SILENCE_MARGIN_S
            authority = replace(authority.entering(State.SILENT, now_s), silent_until_s=until_s)
        elif authority.state in (State.TAKING_OVER, State.STANDING_ASIDE):
            authority = authority.entering(State.REFUSED, now_s)
        return replace(authority, owes_release=True, retry_release_s=now_s + _RETRY_RELEASE_S, refused_since_s=since_s)
    authority = replace(authority, owes_release=False, refused_since_s=math.inf, silent_until_s=None)
    if authority.state is State.STANDING_ASIDE:
        return authority
    earliest_s = now_s - _HANDOVER_BURST * _HANDOVER_EVERY_S
    return replace(authority, handovers_until_s=max(authority.handovers_until_s, earliest_s) + _HANDOVER_EVERY_S)


def after_disobedience(authority: Authority, now_s: float) -> Authority:
    """The battery has gone beyond its command, or the wrong way."""
    return replace(
        authority, owes_release=True, paused_as=State.DISOBEYED, paused_until_s=now_s + _DISOBEDIENCE_PAUSE_S
    )


def _waits_for_grid(authority: Authority, now_s: float) -> bool:
    return authority.paused_as is State.GRID_BACK and now_s < authority.paused_until_s


def _reason_to_let_go(authority: Authority, facts: Facts) -> State | None:
    now_s, state = facts.now_s, authority.state
    if facts.is_power_cut:
        return State.POWER_CUT
    if facts.decision is None:
        return State.BLIND
    if now_s < authority.paused_until_s:
        return authority.paused_as
    if not facts.is_enabled:
        return State.OBSERVING
    if facts.decision.policy is None:
        return State.DECLINED
    if now_s < authority.handovers_until_s:
        return State.FLAPPING
    has_lingered = state is State.LINGERING and now_s - authority.since_s > _STAND_ASIDE_AFTER_S
    if facts.can_stand_aside and not authority.owes_release and (has_lingered or not facts.is_held):
        return State.STANDING_ASIDE
    return None


def _wanting_control(authority: Authority, facts: Facts) -> Authority:
    now_s, state = facts.now_s, authority.state
    if state is State.REFUSED:
        if facts.is_held and now_s - authority.since_s > facts.patience_s:
            # Half a command may be in force, and our reading can keep the inverter's own timer from ending it.
            return replace(authority, since_s=now_s, owes_release=True)
        return authority
    if state not in _IN_FORCE or authority.owes_release:
        return authority.entering(State.TAKING_OVER, now_s)
    if state is State.STANDING_ASIDE:
        return authority
    return authority.entering(State.LINGERING if facts.can_stand_aside else State.CONTROLLING, now_s)
