"""When periodic work is due."""

from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.triggers.cron import CronTrigger


class Schedule:
    """APScheduler's triggers on the daemon's clock. Its own scheduler reads the system's, which no simulation can move.

    Times are in UTC, where no hour is skipped or repeated. Missed runs are merged into one.
    """

    def __init__(self) -> None:
        self._jobs: list[tuple[CronTrigger, Callable[[], None]]] = []
        self._due_s: dict[int, float] = {}

    def add(self, job: Callable[[], None], **cron: str | int) -> None:
        """The job runs at the first tick too. It must return at once."""
        self._jobs.append((CronTrigger(timezone=UTC, **cron), job))

    def run_due(self, now_s: float) -> None:
        for index, (trigger, job) in enumerate(self._jobs):
            if now_s >= self._due_s.get(index, now_s):
                self._due_s[index] = trigger.get_next_fire_time(
                    None, datetime.fromtimestamp(int(now_s) + 1, UTC)
                ).timestamp()
                job()

    def restart(self) -> None:
        self._due_s.clear()
