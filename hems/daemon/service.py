"""The daemon's life: start, tick until told to stop, and hand the battery back whatever happens."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

import structlog

from hems import __version__
from hems.config.schema import Config
from hems.config.tariff import MqttSource
from hems.daemon.daemon import Daemon
from hems.daemon.outside.command_socket import CommandSocket
from hems.devices.custody import Custody
from hems.devices.equipment import Equipment
from hems.devices.link import DeviceError
from hems.model.time import Clock
from hems.mqtt.bridge import Bridge
from hems.status.client import PAGE_NOTE
from hems.status.locale import Locale
from hems.system.host import NoRoomError, notify_systemd, sole_instance
from hems.web.server import Sources, WebServer

WATCH_EVERY_S = 3
"""A power cut must end in a release within five seconds, whatever the tick."""
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)

log = structlog.get_logger()


class _WokenError(BaseException):
    pass


@dataclass(slots=True)
class Service:
    daemon: Daemon
    bridge: Bridge | None
    page_url: str | None
    is_stopping: bool = False
    _is_asleep: bool = False

    def run(self, watch_every_s: float = math.inf) -> None:
        """Until a signal comes, or `is_stopping` is set. Between slow ticks, it can watch for a power cut."""
        clock = self.daemon.clock
        due_s = clock.monotonic_s()
        notify_systemd("READY=1")
        while not self.is_stopping:
            self.daemon.tick()
            notify_systemd("WATCHDOG=1")
            if self.bridge:
                self.bridge.offer(self.daemon.status)
            due_s = max(min(due_s, clock.monotonic_s()) + self.daemon.period_s, clock.monotonic_s())
            self._pause_until(due_s, watch_every_s)
        notify_systemd("STOPPING=1")

    def _pause_until(self, due_s: float, watch_every_s: float) -> None:
        clock = self.daemon.clock
        while due_s - clock.monotonic_s() > watch_every_s:
            self._sleep(watch_every_s)
            if self.is_stopping or self.daemon.sees_power_cut():
                return
        self._sleep(due_s - clock.monotonic_s())

    def _sleep(self, seconds: float) -> None:
        with suppress(_WokenError):
            self._is_asleep = True
            if not self.is_stopping:
                self.daemon.clock.sleep(seconds)
            self._is_asleep = False

    def stop(self, *_signal: object) -> None:
        """As a signal handler. A sleep would go on after it, so that is broken off; a tick never is."""
        self.is_stopping = True
        if self._is_asleep:
            self._is_asleep = False
            raise _WokenError


@contextmanager
def started(config: Config, clock: Clock) -> Iterator[Service]:
    with ExitStack() as stack:
        _claim(config.site.state_dir, clock, stack)
        equipment = Equipment(config, clock)
        stack.callback(equipment.close)
        custody = Custody(equipment, config.site.state_dir)
        try:
            daemon = Daemon(config, clock, equipment, custody, stack)
            locale = Locale(config.site.zone, config.site.currency)
            page_url = _start_web(daemon, locale, stack)
            _start_commands(daemon, stack)
            service = Service(daemon, _start_mqtt(daemon, locale, stack), page_url)
            _stop_on_signals(service, stack)
            log.info(
                "started",
                version=__version__,
                control="on" if config.control.enabled else "off, only observing",
                page=page_url,
            )
            yield service
        finally:
            # First of all that is closed, and also if a start after a crash gets no further.
            try:
                custody.close()
                log.info("stopped; the inverter has the battery")
            except DeviceError as error:
                log.error("the battery could not be handed back; run `hems release`", reason=str(error))


def _claim(state_dir: Path, clock: Clock, stack: ExitStack) -> None:
    """Without its folder hems has commanded nothing, and may command nothing. So it waits for room."""
    for attempt in count():
        try:
            stack.enter_context(sole_instance(state_dir))
            return
        except NoRoomError as error:
            if attempt % 60 == 0:
                log.error("waiting for room on the disk; the inverter has the battery", reason=str(error))
            clock.sleep(10)


def _start_commands(daemon: Daemon, stack: ExitStack) -> None:
    try:
        stack.callback(CommandSocket(daemon.config.site.state_dir, daemon.take_by_hand).close)
    except OSError as error:
        daemon.alerts.set("hems set", f"`hems set` cannot reach this daemon until it is restarted: {error.strerror}")


def _start_web(daemon: Daemon, locale: Locale, stack: ExitStack) -> str | None:
    config = daemon.config
    if not config.web.enabled:
        return None

    def is_ticking() -> bool:
        return daemon.clock.monotonic_s() - daemon.ticked_s < 60 + 2 * config.control.tick_s

    sources = Sources(
        lambda: daemon.status,
        daemon.archive.intervals,
        daemon.archive.faults,
        is_ticking,
        locale,
        config.weather is not None,
    )
    try:
        server = WebServer(config.web, sources)
    except (OSError, ValueError) as error:
        daemon.alerts.set("web", f"the page cannot be served on {config.web.host}:{config.web.port}: {error}")
        return None
    stack.callback(server.close)
    note = config.site.state_dir / PAGE_NOTE
    with suppress(OSError):
        note.write_text(server.url)
        stack.callback(note.unlink, missing_ok=True)
    return server.url


def _start_mqtt(daemon: Daemon, locale: Locale, stack: ExitStack) -> Bridge | None:
    config = daemon.config
    if config.mqtt is None:
        return None
    bridge = Bridge(config.mqtt, locale, daemon.clock, daemon.inbox, partial(daemon.alerts.set, "mqtt"))
    for feed in daemon.tariff.feeds:
        if isinstance(feed.source, MqttSource):
            bridge.listen(feed.source.topic, feed.receive)
            bridge.listen(feed.source.topic, lambda _message: daemon.fetch_prices.request())
    bridge.start(daemon.errand("mqtt", bridge.publish).request)
    stack.callback(bridge.close)
    return bridge


def _stop_on_signals(service: Service, stack: ExitStack) -> None:
    if threading.current_thread() is threading.main_thread():
        for number in _STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, service.stop))
