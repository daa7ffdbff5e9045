"""The daemon's side of the harness: the real service, on a clock that the harness moves."""

import json
import sys
from dataclasses import asdict
from multiprocessing.connection import Connection
from pathlib import Path

from hems.config.load import load_config
from hems.daemon.service import Service, started
from hems.status.documents import status_document
from hems.status.locale import Locale
from hems.system.logs import logging_to_stderr


class LockstepClock:
    """Each sleep tells the harness the status, and lasts until it answers with the new time."""

    def __init__(self, connection: Connection) -> None:
        self.service: Service | None = None
        self._connection = connection
        self._world = json.loads(connection.recv_bytes())

    def now_s(self) -> float:
        return float(self._world["now_s"])

    def monotonic_s(self) -> float:
        return float(self._world["monotonic_s"])

    def sleep(self, seconds: float) -> None:
        assert self.service is not None
        daemon = self.service.daemon
        daemon.settle(self._world["patience_s"])
        status = status_document(daemon.status, Locale(daemon.config.site.zone, daemon.config.site.currency))
        status["loads"] = [asdict(load) for load in daemon.status.loads]
        try:
            answer = {"status": status, "solver_pid": daemon.plan_maker.worker.pid, "period_s": daemon.period_s}
            self._connection.send_bytes(json.dumps(answer).encode())
            self._world = json.loads(self._connection.recv_bytes())
        except (EOFError, OSError):
            self.service.is_stopping = True
            return
        self.pass_on_commands()

    def pass_on_commands(self) -> None:
        assert self.service is not None
        for name, payload in self._world["commands"]:
            self.service.daemon.inbox.submit(name, payload.encode())


def main() -> None:
    config = load_config(Path(sys.argv[1]), environment={})
    clock = LockstepClock(Connection(int(sys.argv[2])))
    with logging_to_stderr(config.log), started(config, clock) as clock.service:
        clock.pass_on_commands()
        clock.service.run()


if __name__ == "__main__":
    main()
