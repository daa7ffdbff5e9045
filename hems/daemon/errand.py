"""Work that the inner loop asks for and never waits for."""

import threading
from collections.abc import Callable

import structlog

from hems.daemon.problems import Problems

log = structlog.get_logger()


class Errand:
    """A function with a thread of its own. Requests that come while it runs are merged into one more run."""

    def __init__(self, name: str, work: Callable[[], None], problems: Problems) -> None:
        self._name, self._work, self._problems = name, work, problems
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
                # Its text could hold a secret, and problems are published.
                problem = f"the background task '{self._name}' failed with {type(error).__name__}; see the log"
                if self._problems.current.get(subject) != problem:
                    log.exception("a background task failed", task=self._name)
                self._problems.set(subject, problem)
            else:
                self._problems.set(subject, None)
