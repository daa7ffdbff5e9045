"""The daemon's connection to the broker. The daemon runs on without it."""

import json
import math
from collections import ChainMap
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

import structlog
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from hems.config.mqtt import MqttConfig
from hems.control.payloads import MAX_PAYLOAD_BYTES
from hems.model.status import Status
from hems.model.time import MINUTE_S, Clock
from hems.mqtt.client import make_client
from hems.mqtt.dimming import DimmingSignal
from hems.mqtt.discovery import discovery_document, discovery_topic, peak_entities
from hems.mqtt.loads import RENEW_EVERY_S, has_load_news, load_entities, load_topic
from hems.mqtt.pacing import Allowance, SensorPacer
from hems.status.documents import Document, plan_document, policy_document, status_document
from hems.status.load_documents import load_document, load_plan_document
from hems.status.locale import Locale

_AFTER_ANNOUNCING_S = 2
"""Home Assistant subscribes to the status only after discovery, so that is sent once more."""

log = structlog.get_logger()


class Commands(Protocol):
    def submit(self, name: str, payload: bytes) -> None: ...

    def drop(self, name: str, reason: str) -> None: ...


class Bridge:
    def __init__(
        self, config: MqttConfig, locale: Locale, clock: Clock, commands: Commands, report: Callable[[str | None], None]
    ) -> None:
        """`report` gets what is wrong with the connection, or None."""
        self._config = config
        self._locale = locale
        self._clock = clock
        self._commands = commands
        self._report = report
        self._prefix = config.topic_prefix
        self._listeners: dict[str, list[Callable[[bytes], None]]] = {}
        self._status: Status | None = None
        self._published: dict[str, object] = {}
        self._pacer, self._for_plans = SensorPacer(), Allowance(30 * MINUTE_S, 12)
        self._must_announce = self._was_refused = False
        self._due_s = -math.inf
        self._wake: Callable[[], None] = lambda: None
        self._client = client = make_client(config)
        client.will_set(f"{self._prefix}/availability", "offline", qos=1, retain=True)
        client.max_queued_messages_set(20)
        client.reconnect_delay_set(1, 30)
        client.suppress_exceptions = True  # An exception in a callback would end paho's thread unnoticed.
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_connect_fail = client.on_disconnect = self._on_lost
        self._dimming = DimmingSignal(clock, partial(commands.submit, "dimming"))
        self.listen(config.dimming_topic or f"{self._prefix}/dimming", self._dimming.receive)
        self.listen(f"{config.discovery_prefix}/status", self._on_home_assistant)

    def listen(self, topic: str, receive: Callable[[bytes], None]) -> None:
        """For state, where a retained message counts. Call it before `start`."""
        self._listeners.setdefault(topic, []).append(receive)

    def start(self, wake: Callable[[], None]) -> None:
        """`wake` has `publish` called on another thread."""
        self._wake = wake
        self._client.connect_async(self._config.host, self._config.port, keepalive=30)
        self._client.loop_start()

    def offer(self, status: Status) -> None:
        """Called every tick; returns at once."""
        old, self._status = self._status, status
        now_s = self._clock.monotonic_s()
        is_news = (
            old is None
            or old.planned is not status.planned
            or has_load_news(old.loads, status.loads)
            or old.alerts.keys() != status.alerts.keys()
            or (old.settings, old.released_because) != (status.settings, status.released_because)
        )
        if is_news or self._must_announce or now_s >= self._due_s:
            every_s = min(self._config.publish_every_s, RENEW_EVERY_S if status.loads else math.inf)
            self._due_s = now_s + (_AFTER_ANNOUNCING_S if self._must_announce else every_s - 0.1)
            self._wake()

    def publish(self) -> None:
        status, prefix = self._status, self._prefix
        if status is None or not self._client.is_connected():
            return
        # A signal with an end was given by hand, and is not the broker's to take back.
        self._dimming.end_if_gone(status.settings.dimmed and not status.settings.dimmed_until_s)
        if self._must_announce:
            self._announce(status)
        self._publish_loads(status)
        # The plan goes first, so that whoever reacts to the status has the plan that it speaks of.
        if status.planned and self._is_new("plan", status.planned):
            self._send(f"{prefix}/plan", plan_document(status.planned, status.installation.capacity_kwh))
        self._published["plan"] = status.planned
        self._send_if_changed(f"{prefix}/policy", policy_document(status))
        document = status_document(status, self._locale)
        if self._config.discovery:
            self._publish_entities(status, document)
        self._send(f"{prefix}/status", document, retain=False)

    def _announce(self, status: Status) -> None:
        self._must_announce = False
        self._published.clear()
        if self._config.discovery:
            loads = [load_entities(self._prefix, load, status.time_s) for load in status.loads]
            peak = peak_entities(self._locale.currency) if status.peak else {}
            document = discovery_document(self._config, self._locale.currency, dict(ChainMap(*loads, peak)))
            self._send(discovery_topic(self._config), document)
        self._client.publish(f"{self._prefix}/availability", "online", qos=1, retain=True)

    def _publish_loads(self, status: Status) -> None:
        for load in status.loads:
            if self._is_new("plan", status.planned):
                plan = load_plan_document(load.name, status.planned.plan if status.planned else None)
                self._send_if_changed(load_topic(self._prefix, load, "plan"), plan)
            # Never retained: a setpoint must not outlive hems.
            self._send(load_topic(self._prefix, load, "state"), load_document(load, self._locale), retain=False)

    def _publish_entities(self, status: Status, document: Document) -> None:
        planned, now_s = status.planned, self._clock.monotonic_s()
        is_first = self._published.get("plan entity") is None
        if self._is_new("plan entity", planned) and (is_first or planned is None or self._for_plans.take(now_s)):
            self._published["plan entity"] = planned
            attributes = plan_document(planned, status.installation.capacity_kwh) if planned else {}
            self._send(f"{self._prefix}/entities/plan", {"planned_at": document["planned_at"], **attributes})
        self._send(f"{self._prefix}/entities", self._pacer.shown(document, now_s), retain=False)

    def _is_new(self, name: str, value: object) -> bool:
        return name not in self._published or self._published[name] is not value

    def close(self) -> None:
        self._client.on_disconnect = None
        if self._client.is_connected():
            # A clean disconnect sends no will.
            with suppress(RuntimeError, ValueError):
                self._client.publish(f"{self._prefix}/availability", "offline", qos=1, retain=True).wait_for_publish(2)
        self._client.disconnect()

    def _send(self, topic: str, document: object, retain: bool = True) -> None:
        self._client.publish(topic, json.dumps(document, separators=(",", ":")), retain=retain)

    def _send_if_changed(self, topic: str, document: Document) -> None:
        if document != self._published.get(topic):
            self._published[topic] = document
            self._send(topic, document)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._was_refused = reason.is_failure
        if reason.is_failure:
            self._report(f"the broker refused the connection ({reason}); check mqtt.username and mqtt.password")
            return
        self._report(None)
        log.info("connected to the broker", host=self._config.host)
        self._dimming.on_subscribed()
        client.subscribe([(topic, 1) for topic in (f"{self._prefix}/+/set", *self._listeners)])
        self._must_announce = True

    def _on_lost(self, *_arguments: Any) -> None:
        self._dimming.on_lost()
        if not self._was_refused:
            advice = ", and its certificate" if self._config.tls or self._config.ca_file else ""
            self._report(
                f"no connection to the broker at {self._config.host}:{self._config.port}; check that it runs{advice}"
            )

    def _on_home_assistant(self, payload: bytes) -> None:
        if len(payload) > MAX_PAYLOAD_BYTES:
            self._commands.drop("birth message", f"the payload is longer than the limit of {MAX_PAYLOAD_BYTES} bytes")
        self._must_announce |= payload == b"online"

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if listeners := self._listeners.get(message.topic):
            for receive in listeners:
                receive(bytes(message.payload))
            return
        name = message.topic.split("/")[-2]
        if message.retain:
            self._commands.drop(name, "it is retained, so it may be old")
        else:
            self._commands.submit(name, bytes(message.payload))
