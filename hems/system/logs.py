"""Logging that cannot hold up the inner loop."""

import logging
import queue
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener

import structlog
from structlog.typing import Processor

from hems.config.daemon import LogConfig

# pymodbus repeats what we report ourselves, and urllib3 quotes URLs, which can hold tokens.
_SILENCED = ("pymodbus", "urllib3", "amqtt", "transitions", "asyncio", "waitress.queue")


class _DroppingHandler(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            super().enqueue(record)


@contextmanager
def logging_to_stderr(config: LogConfig) -> Iterator[None]:
    is_console = config.format == "console" or (config.format == "auto" and sys.stderr.isatty())
    # Plain tracebacks, since richer ones show local variables.
    renderer = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
    )
    stamping: list[Processor] = [structlog.processors.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    structlog.configure(
        processors=[*stamping, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(config.level.upper()),
    )
    rendering: list[Processor] = (
        [renderer] if is_console else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    handler = _DroppingHandler(queue.Queue(1000))
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *rendering],
            foreign_pre_chain=stamping,
        )
    )
    for name in _SILENCED:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    logging.getLogger("hems").setLevel(logging.DEBUG)
    logging.raiseExceptions = False
    listener = QueueListener(handler.queue, logging.StreamHandler(sys.stderr))
    logging.getLogger().addHandler(handler)
    listener.start()
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        with suppress(queue.Full):
            listener.stop()


def logging_errors_only() -> AbstractContextManager[None]:
    """For commands that report in their own words."""
    return logging_to_stderr(LogConfig(level="error"))
