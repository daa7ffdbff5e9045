"""What to send, and when: the window itself where the inverter can hold it, or else a closed loop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits

_ARRIVED_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class _Move:
    """A change of battery power that was commanded and has not shown in both readings yet."""

    sent_s: float
    battery_kw: float
    change_kw: float
    grid_before_kw: float


class Tracker:
    """Net load is grid plus battery only if both were measured at one moment. While a command works its
    way through, they are not, and a loop that believed their sum would chase its own echo. So the last
    trusted net load is kept until the command has shown in both. That is stable for any dead time up to
    the limit, and it corrects a step in one move.
    """

    def __init__(self, traits: Traits, holds: Callable[[Policy], bool]) -> None:
        self._traits, self._holds = traits, holds
        self.sent: Policy | None = None
        self.closes_loop = False
        self._sent_s = -math.inf
        self._move: _Move | None = None
        self._net_load_kw = self._grid_kw = self._battery_kw = 0.0
        self._usual_wait_s = traits.max_dead_time_s

    def net_load_kw(self, reading: Reading, now_s: float) -> float:
        if self._move is None or self._has_settled(self._move, reading, now_s):
            self._move, self._net_load_kw = None, reading.net_load_kw
        self._grid_kw, self._battery_kw = reading.grid_kw, reading.battery_kw
        return self._net_load_kw

    def due(self, policy: Policy, now_s: float) -> Policy | None:
        """The command to send now, if any. Call `note_sent` or `forget` with the outcome."""
        command = self._command_for(policy)
        since_s = now_s - self._sent_s + 0.1  # Ticks jitter.
        if self.sent is None or self._differs(command, self.sent):
            # A long write interval must not outlast the inverter's timer.
            return command if since_s >= min(self._traits.write_interval_s, self._traits.refresh_s) else None
        # The very same again: changes too small to wait for would feed back on themselves.
        return self.sent if since_s >= self._traits.refresh_s else None

    def note_sent(self, command: Policy, now_s: float) -> None:
        battery_kw = command.battery_kw(self._net_load_kw)
        if self._move is not None:
            # The wait is not begun anew, or a run of commands could put off a fresh look for ever.
            change_kw = self._move.change_kw + battery_kw - self._move.battery_kw
            self._move = replace(self._move, battery_kw=battery_kw, change_kw=change_kw)
        elif command != self.sent and abs(battery_kw - self._battery_kw) > self._traits.deadband_kw / 2:
            self._move = _Move(now_s, battery_kw, battery_kw - self._battery_kw, self._grid_kw)
        self.sent, self._sent_s = command, now_s

    def resend(self) -> None:
        """Makes the next command due even if it is the same."""
        self.sent = None

    def forget(self, now_s: float) -> None:
        """After a release or a failed write, when it is unknown what the inverter follows."""
        self.sent, self._sent_s, self._move, self.closes_loop = None, now_s, None, False

    def _command_for(self, policy: Policy) -> Policy:
        policy = Policy(
            self._snapped(policy.battery_low_kw), self._snapped(policy.battery_high_kw), policy.grid_target_kw
        )
        self.closes_loop = not self._holds(policy)
        if not self.closes_loop:
            return policy
        battery_kw = policy.battery_kw(self._net_load_kw)
        if self._traits.steers_grid:
            return Policy(policy.battery_low_kw, policy.battery_high_kw, self._net_load_kw - battery_kw)
        return Policy(battery_kw, battery_kw)

    def _snapped(self, power_kw: float) -> float:
        return 0.0 if abs(power_kw) < self._traits.deadband_kw else power_kw

    def _differs(self, new: Policy, old: Policy) -> bool:
        ends_kw = ((new.battery_low_kw, old.battery_low_kw), (new.battery_high_kw, old.battery_high_kw))
        # A stop is always sent, or a trickle could run past an energy limit.
        if any(new_kw == 0 != old_kw or abs(new_kw - old_kw) > self._traits.deadband_kw for new_kw, old_kw in ends_kw):
            return True
        return abs(new.grid_target_kw - old.grid_target_kw) > self._traits.deadband_kw

    def _has_settled(self, move: _Move, reading: Reading, now_s: float) -> bool:
        waited_s, deadband_kw = now_s - move.sent_s, self._traits.deadband_kw
        tolerance_kw = max(min(deadband_kw, abs(move.change_kw) / 2), _ARRIVED_SHARE * abs(move.change_kw))
        is_still = max(abs(reading.grid_kw - self._grid_kw), abs(reading.battery_kw - self._battery_kw)) < deadband_kw
        battery_arrived = abs(reading.battery_kw - move.battery_kw) <= tolerance_kw
        grid_arrived = abs(move.grid_before_kw - move.change_kw - reading.grid_kw) <= tolerance_kw
        if battery_arrived and grid_arrived and is_still:
            if abs(move.change_kw) > 6 * deadband_kw:
                self._usual_wait_s = 1.2 * waited_s
            return True
        # If only the steered one has arrived, the load has moved or the other is late. Earlier moves tell how late.
        if self._traits.steers_grid and self.sent:
            steered_arrived = abs(reading.grid_kw - self.sent.grid_target_kw) <= tolerance_kw
        else:
            steered_arrived = battery_arrived
        return waited_s >= min(self._usual_wait_s if steered_arrived else math.inf, self._traits.max_dead_time_s)
