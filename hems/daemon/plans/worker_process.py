"""The daemon's handle on its worker process."""

import os
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path

import hems
from hems.daemon.plans.job import Failure, Job
from hems.model.status import PlanWithInputs

_JOBS_PER_WORKER = 48
"""The heap of a process that builds solvers creeps up by some kilobytes a plan, and hems runs for years."""


class WorkerProcess:
    def __init__(self) -> None:
        self._is_closed = False
        self._start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def solve(self, job: Job) -> PlanWithInputs | Failure:
        """A worker that dies or misses the deadline is replaced."""
        is_late = threading.Event()

        def give_up() -> None:
            is_late.set()
            self._process.kill()

        # A timer, because a hung worker blocks the sending too.
        timer = threading.Timer(job.deadline_s, give_up)
        timer.daemon = True
        timer.start()
        try:
            self._connection.send(job)
            answer: PlanWithInputs | Failure = self._connection.recv()
        except (EOFError, OSError):
            self._replace()
            return Failure(
                f"the solver missed its deadline of {job.deadline_s:g} s"
                if is_late.is_set()
                else "the solver's process died"
            )
        finally:
            timer.cancel()
        self._jobs += 1
        if self._jobs >= _JOBS_PER_WORKER:
            self._replace()
        return answer

    def close(self) -> None:
        self._is_closed = True
        self._stop()

    def _replace(self) -> None:
        self._stop()
        self._connection.close()
        if not self._is_closed:
            self._start()

    def _start(self) -> None:
        self._jobs = 0
        ours, theirs = socket.socketpair()
        # The worker needs no secret, and must not speak to systemd.
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("HEMS_", "NOTIFY_", "SUPERVISOR_"))
        }
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "hems.daemon.plans.worker", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                cwd=Path(hems.__file__).parents[1],
                env=environment | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            )
        self._connection = Connection(ours.detach())

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()
