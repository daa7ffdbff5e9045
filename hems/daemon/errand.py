"""Work that the inner loop asks for and never waits for."""

import threading
from collections.abc import Callable

import structlog

from hems.daemon.alerts import Alerts

log = structlog.get_logger()


class Errand:
    """A function with a thread of its own. Requests that come while it runs are merged into one more run."""

    def __init__(self, name: str, work: Callable[[], None], alerts: Alerts) -> None:
        self._name, self._work, self._alerts = name, work, alerts
        self._changed = threading.Condition()
        self._is_requested = self._is_running = self._is_closed = False
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def request(self) -> None:
        with self._changed:
            self._is_requested = not self._is_closed
            self._changed.notify_all()

    def wait(self, timeout_s: float) -> bool:
        """Until it is idle; False if it is not by then."""
        with self._changed:
            return self._changed.wait_for(lambda: not (self._is_requested or self._is_running), timeout_s)

    def close(self) -> None:
        with self._changed:
            self._is_closed, self._is_requested = True, False
            self._changed.notify_all()

    def _serve(self) -> None:
        subject = f"task {self._name}"
        while True:
            with self._changed:
                self._is_running = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._is_requested or self._is_closed)
                if self._is_closed:
                    return
                self._is_requested, self._is_running = False, True
            try:
                self._work()
            except Exception as error:
                # Its text could hold a secret, and alerts are published.
                alert = f"the background task '{self._name}' failed with {type(error).__name__}; see the log"
                if self._alerts.current.get(subject) != alert:
                    log.exception("a background task failed", task=self._name)
                self._alerts.set(subject, alert)
            else:
                self._alerts.set(subject, None)
