"""An MQTT broker on loopback, inside this process."""

import asyncio
import logging
import socket
import threading
import warnings
from contextlib import suppress
from typing import Any, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from hems.model.errors import InputError


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    return port


class EmbeddedBroker:
    """It can be stopped and started again on the same port."""

    def __init__(self) -> None:
        self.port = free_port()
        self._running: tuple[asyncio.AbstractEventLoop, Any] | None = None

    def start(self) -> None:
        try:
            from amqtt.broker import Broker
        except ImportError:
            raise InputError(
                'the embedded broker is not installed; add the extra "demo", as in pip install ".[demo]"'
            ) from None
        for name in ("amqtt", "transitions", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="amqtt")
        config = {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }

        async def open_broker() -> Any:
            broker = Broker(config)
            await broker.start()
            return broker

        loop = asyncio.new_event_loop()
        threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
        self._running = loop, asyncio.run_coroutine_threadsafe(open_broker(), loop).result(30)

    def stop(self) -> None:
        if self._running:
            (loop, broker), self._running = self._running, None
            with suppress(TimeoutError):
                asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(3)
            loop.call_soon_threadsafe(loop.stop)


class Listener:
    """Counts the messages that pass a broker on loopback, also after it has restarted."""

    def __init__(self, port: int) -> None:
        self.count = 0
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(1, 1)
        self._client.on_connect = lambda client, *_rest: client.subscribe("hems/#")
        self._client.on_message = self._count
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._client.disconnect()

    def _count(self, *_message: object) -> None:
        self.count += 1
