"""Where commands wait for the inner loop."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import structlog

from hems.config.schema import Config
from hems.control.commands import apply_command
from hems.loads.orders import measured_power, with_need
from hems.model.errors import InputError
from hems.model.settings import LONGEST_OVERRIDE_S, Settings
from hems.model.time import Clock

_TAKE_EVERY_S = 5
_LOG_EVERY_S = 1
_CLOCK_STEP_S = 2

log = structlog.get_logger()

Request = Literal["replan", "reset saving"]
"""A command that changes no setting."""


class Inbox:
    """Commands only change one waiting value, which is taken every few seconds. So a flood is just one change."""

    def __init__(self, settings: Settings, clock: Clock, config: Config, measure: Callable[[str, float], None]) -> None:
        """`measure` takes a load's name and its power."""
        self.waiting = self._taken = self._restored = settings
        self._clock, self._config, self._measure = clock, config, measure
        self._requests: set[Request] = set()
        self._taken_s = self._logged_s = -math.inf
        self._unlogged = 0
        self._lock = threading.Lock()
        self._offset_s = clock.now_s() - clock.monotonic_s()

    def submit(self, name: str, payload: bytes) -> None:
        """From the broker, which takes no answer."""
        try:
            with self._lock:
                self._apply(name, payload)
        except InputError as error:
            self.drop(name, str(error))

    def submit_by_hand(self, name: str, payload: bytes) -> None:
        """Raises `InputError`. The next tick takes it."""
        with self._lock:
            self._apply(name, payload)
            self._taken_s = -math.inf
            if name == "dimming" and self.waiting.dimmed:  # No topic stands behind it that would end it.
                self.waiting = replace(self.waiting, dimmed_until_s=self._clock.now_s() + LONGEST_OVERRIDE_S)

    def drop(self, name: str, reason: str) -> None:
        now_s = self._clock.monotonic_s()
        # A burst is logged whole; of a flood, one a second with the count of the others.
        self._logged_s = max(self._logged_s, now_s - 20 * _LOG_EVERY_S)
        if self._logged_s > now_s:
            self._unlogged += 1
            return
        log.warning("dropped a command", command=name[:40], reason=reason, others=self._unlogged)
        self._logged_s, self._unlogged = self._logged_s + _LOG_EVERY_S, 0

    def take(self) -> tuple[Settings, set[Request]]:
        """The settings in force, and what else was asked for."""
        now_s = self._clock.monotonic_s()
        with self._lock:
            self._follow_clock()
            if self.waiting != self._taken and now_s - self._taken_s >= _TAKE_EVERY_S:
                self._taken, self._taken_s = self.waiting, now_s
            self.waiting, self._taken = (self.waiting.at(self._clock.now_s()), self._taken.at(self._clock.now_s()))
            requests, self._requests = self._requests, set()
            return self._taken, requests

    def _apply(self, name: str, payload: bytes) -> None:
        self._follow_clock()
        config, now_s = self._config, self._clock.now_s()
        match name, payload.strip().lower():
            case "replan", b"press":
                self._requests.add("replan")
            case "replan", _:
                raise InputError("the payload must be PRESS")
            case "reset", b"saving":
                self._requests.add("reset saving")
            case "need", _:
                self.waiting = with_need(self.waiting, payload, config.loads, config.site.zone, now_s)
            case "load_power", _:
                self._measure(*measured_power(payload, config.loads))
            case _:
                self.waiting = apply_command(self.waiting, name, payload, now_s, config.control.forced_mode_minutes)

    def _follow_clock(self) -> None:
        """An override lasts as long as was asked. But a step ahead may be the first right time since the last run."""
        offset_s = self._clock.now_s() - self._clock.monotonic_s()
        step_s, self._offset_s = offset_s - self._offset_s, offset_s
        if step_s < -_CLOCK_STEP_S or (step_s > _CLOCK_STEP_S and self.waiting != self._restored):
            self.waiting, self._taken = self.waiting.shifted(step_s), self._taken.shifted(step_s)
