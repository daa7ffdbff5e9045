"""Whether the wall clock can be trusted, and when it has jumped."""

import structlog

from hems.daemon.alerts import Alerts
from hems.model.time import Clock
from hems.system.host import is_clock_synchronised

_JUMP_S = 30

log = structlog.get_logger()


class ClockWatch:
    def __init__(self, clock: Clock, alerts: Alerts, waits_for_sync: bool) -> None:
        self.is_trusted = not waits_for_sync
        self._clock, self._alerts = clock, alerts
        self._offset_s = clock.now_s() - clock.monotonic_s()

    def has_jumped(self) -> bool:
        """Since the last call, which every tick makes."""
        if not self.is_trusted:
            self.is_trusted = is_clock_synchronised()
            self._alerts.set("clock", None if self.is_trusted else "waiting for the system clock to be synchronised")
        offset_s = self._clock.now_s() - self._clock.monotonic_s()
        jump_s, self._offset_s = offset_s - self._offset_s, offset_s
        if abs(jump_s) > _JUMP_S:
            log.warning("the clock jumped", seconds=round(jump_s))
        return abs(jump_s) > _JUMP_S
