"""The read-only HTTP server."""

import json
import socket
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from wsgiref.types import StartResponse, WSGIEnvironment

from hems.config.daemon import WebConfig
from hems.model.errors import HemsError
from hems.model.records import Fault, Interval
from hems.model.status import Status
from hems.model.time import DAY_S
from hems.status.documents import plan_document, status_document
from hems.status.load_documents import load_document
from hems.status.locale import Locale
from hems.web.connections import limited_server

_TEXT, _JSON, _HTML = "text/plain; charset=utf-8", "application/json", "text/html; charset=utf-8"
_HEADERS = [
    ("Cache-Control", "no-store"),
    ("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:"),
    ("X-Content-Type-Options", "nosniff"),
]


@dataclass(frozen=True, slots=True)
class Sources:
    status: Callable[[], Status]
    intervals: Callable[[float, float], list[Interval]]
    faults: Callable[[int], list[Fault]]
    is_ticking: Callable[[], bool]
    locale: Locale
    uses_weather: bool


class WebServer:
    def __init__(self, config: WebConfig, sources: Sources) -> None:
        self._sources = sources
        family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
        listener = socket.create_server((config.host, config.port), family=family)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(config.host, config.host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        self._server = limited_server(self._answer, listener)
        threading.Thread(target=self._server.run, name="web", daemon=True).start()

    def close(self) -> None:
        # On the server's own thread, which ends when it has no sockets left.
        self._server.trigger.pull_trigger(lambda: self._server.asyncore.close_all(self._server._map))
        self._server.task_dispatcher.shutdown(timeout=1)

    def _answer(self, request: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        if request["REQUEST_METHOD"] in ("GET", "HEAD"):
            # Only the last part of the path counts, so that a proxy may put any prefix before it.
            status, kind, body = self._route(request["PATH_INFO"].rpartition("/")[2])
        else:
            status, kind, body = "405 Method Not Allowed", _TEXT, b"hems's page is read-only\n"
        respond(status, [("Content-Type", kind), ("Content-Length", str(len(body))), *_HEADERS])
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def _route(self, name: str) -> tuple[str, str, bytes]:
        sources = self._sources
        status = sources.status()
        if name == "":
            return "200 OK", _HTML, self._page(status).encode()
        if name == "healthz":
            if sources.is_ticking() and status.reading:
                return "200 OK", _TEXT, b"ok\n"
            return (
                "503 Service Unavailable",
                _TEXT,
                b"no fresh readings\n" if sources.is_ticking() else b"the inner loop has stopped\n",
            )
        if name == "status.json":
            plan = status.planned and plan_document(status.planned, status.installation.capacity_kwh)
            more = {"plan": plan, "loads": [load_document(load, sources.locale) for load in status.loads]}
            return "200 OK", _JSON, json.dumps(status_document(status, sources.locale) | more).encode()
        if name == "metrics":
            from hems.web.metrics import render_metrics

            return (
                "200 OK",
                "text/plain; version=0.0.4; charset=utf-8",
                render_metrics(status_document(status, sources.locale)),
            )
        return "404 Not Found", _TEXT, b"no such page\n"

    def _page(self, status: Status) -> str:
        from hems.web.page import CALIBRATION_DAYS, render_page  # Late, to be quick to the first policy.

        sources = self._sources
        try:
            intervals = sources.intervals(status.time_s - CALIBRATION_DAYS * DAY_S, status.time_s)
            faults = sources.faults(10)
        except HemsError:  # The page is most needed when the disk fails.
            intervals, faults = [], []
        return render_page(status, intervals, faults, sources.locale, sources.uses_weather)
