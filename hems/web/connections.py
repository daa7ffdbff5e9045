"""Limits on the page's clients, so that those that stall cannot shut out the next one or the health check."""

import socket
import time
from typing import Any
from wsgiref.types import WSGIApplication

from waitress.channel import HTTPChannel
from waitress.server import create_server
from waitress.task import WSGITask

MAX_CONNECTIONS = 50
MAX_CONNECTION_S = 10


class _OnlyRequest(WSGITask):
    def build_response_header(self) -> bytes:
        self.response_headers = [*self.response_headers, ("Connection", "close")]
        self.close_on_finish = True
        return super().build_response_header()


class _Connection(HTTPChannel):
    """Waitress's own timeout is for silence, so a byte now and then would hold a place for ever."""

    task_class = _OnlyRequest

    def __init__(self, server: Any, *arguments: Any, **options: Any) -> None:
        self._deadline_s = time.monotonic() + MAX_CONNECTION_S
        super().__init__(server, *arguments, **options)
        if len(server.active_channels) > MAX_CONNECTIONS:
            # The oldest gives way, but not while it is being answered.
            min(server.active_channels.values(), key=lambda one: (bool(one.requests), one._deadline_s)).handle_close()

    def readable(self) -> bool:
        """The server's loop asks this at least once a second."""
        if self.connected and not self.requests and time.monotonic() > self._deadline_s:
            self.handle_close()
        return self.connected and super().readable()


def limited_server(application: WSGIApplication, listener: socket.socket) -> Any:
    server: Any = create_server(
        application,
        sockets=[listener],
        threads=2,
        connection_limit=2 * MAX_CONNECTIONS,  # Never reached: at its own limit waitress stops accepting.
        max_request_body_size=1024,
        max_request_header_size=32768,
        ident="hems",
    )
    server.channel_class = _Connection
    return server
