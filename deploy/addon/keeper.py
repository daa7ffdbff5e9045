"""Does for the add-on what systemd does for the service, since the Supervisor's watchdog is off by default."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

HEMS = [sys.executable, "-m", "hems"]
START_S = 90
WATCHDOG_S = 90
RESTART_AFTER_S = 10
_BAD_INPUT = 2


class Keeper:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._daemon: subprocess.Popen[bytes] | None = None
        self._is_stopping = False

    def run(self, environment: dict[str, str]) -> int:
        """Until the add-on is stopped or its config is refused. Returns the daemon's last exit status."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        while True:
            status = self._run_once(environment)
            self.release()
            if status != _BAD_INPUT and not self._is_stopping:
                print(f"hems ended with status {status}, and starts again in {RESTART_AFTER_S} s.", flush=True)
                restart_s = time.monotonic() + RESTART_AFTER_S
                while time.monotonic() < restart_s and not self._is_stopping:
                    time.sleep(0.1)
            if status == _BAD_INPUT or self._is_stopping:
                return status

    def release(self) -> None:
        subprocess.run([*HEMS, "release", "--if-held", "--state-dir", self._state_dir], check=False)

    def _run_once(self, environment: dict[str, str]) -> int:
        name = f"hems-{secrets.token_hex(8)}"
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as signs_of_life:
            signs_of_life.bind(f"\0{name}")
            signs_of_life.settimeout(0.2)
            self._daemon = daemon = subprocess.Popen(
                [*HEMS, "run"], env=environment | {"NOTIFY_SOCKET": f"@{name}"}, start_new_session=True
            )
            if self._is_stopping:
                daemon.terminate()
            deadline_s = time.monotonic() + START_S
            while daemon.poll() is None:
                with suppress(TimeoutError):
                    signs_of_life.recv(256)
                    deadline_s = time.monotonic() + WATCHDOG_S
                if time.monotonic() > deadline_s:
                    print("hems has stopped ticking, and is killed.", flush=True)
                    break
        with suppress(ProcessLookupError):
            os.killpg(daemon.pid, signal.SIGKILL)  # Its planner too.
        return daemon.wait()

    def _stop(self, _number: int, _frame: object) -> None:
        self._is_stopping = True
        if self._daemon:
            self._daemon.terminate()
