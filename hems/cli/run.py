"""`hems run`."""

import sys
from pathlib import Path

import click

from hems.cli.options import config_option
from hems.model.errors import HemsError


@click.command("run")
@config_option
def command(config_path: Path) -> None:
    """Run the daemon."""
    import structlog

    from hems.clock import SystemClock
    from hems.config.load import load_config
    from hems.daemon.service import WATCH_EVERY_S, started
    from hems.logs import logging_to_stderr

    config = load_config(config_path)
    with logging_to_stderr(config.log):
        try:
            with started(config, SystemClock()) as service:
                service.run(WATCH_EVERY_S)
        except HemsError:
            raise
        except Exception:
            structlog.get_logger().exception("crashed")
            sys.exit(1)
