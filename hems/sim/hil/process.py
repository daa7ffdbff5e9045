"""The harness's handle on the daemon's process."""

import json
import math
import os
import socket
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

SUBJECT = (sys.executable, "-m", "hems.sim.hil.subject")
_ANSWER_WITHIN_S = 90


def clean_environment() -> dict[str, str]:
    """Without overrides, which could point a test at a real device."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("HEMS_", "NOTIFY_"))}
    return environment | {"OPENBLAS_NUM_THREADS": "1"}


class DaemonProcess:
    def __init__(self, command: tuple[str, ...], config_path: Path) -> None:
        ours, theirs = socket.socketpair()
        with theirs, config_path.with_name("daemon.log").open("ab") as log:
            arguments = [*command, str(config_path), str(theirs.fileno())]
            self.process = subprocess.Popen(
                arguments,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=clean_environment(),
            )
        self._connection = Connection(ours.detach())
        self.solver_pid = 0
        self.period_s = math.inf
        """When it wants its next tick."""

    def tick(self, world: dict[str, Any]) -> dict[str, Any] | None:
        """Lets the daemon run one tick, and returns its status; None if it ended or hung instead."""
        with suppress(EOFError, OSError):
            self._connection.send_bytes(json.dumps(world).encode())
            if self._connection.poll(_ANSWER_WITHIN_S):
                answer = json.loads(self._connection.recv_bytes())
                self.solver_pid, self.period_s = answer["solver_pid"], answer["period_s"]
                status: dict[str, Any] = answer["status"]
                return status
        return None

    def end(self) -> int:
        """Waits for it to stop, kills it if it does not, and returns its exit code."""
        self._connection.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.process.kill()
        return self.process.wait()
