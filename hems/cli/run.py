"""`hems run`."""

import sys
from pathlib import Path

import click

from hems.cli.options import config_option
from hems.model.errors import HemsError, InputError


@click.command("run")
@config_option
def command(config_path: Path) -> None:
    """Run the daemon."""
    import structlog

    from hems.config.load import load_config
    from hems.daemon.service import WATCH_EVERY_S, started
    from hems.system.clock import SystemClock
    from hems.system.logs import logging_to_stderr

    try:
        config = load_config(config_path)
        with logging_to_stderr(config.log):
            try:
                with started(config, SystemClock()) as service:
                    for caution in config.cautions():
                        structlog.get_logger().warning(caution)
                    service.run(WATCH_EVERY_S)
            except HemsError:
                raise
            except Exception:
                structlog.get_logger().exception("crashed")
                sys.exit(1)
    except InputError:
        _release_what_a_crash_left(config_path)
        raise


def _release_what_a_crash_left(config_path: Path) -> None:
    """In a container, the start that fails is all that runs after a kill."""
    from hems.daemon.rescue import Rescue
    from hems.system.clock import SystemClock

    rescue = Rescue.of(config_path)
    try:
        if rescue.state_dir.is_dir() and rescue.is_needed():
            rescue.release(SystemClock())
            click.echo("hems: an earlier run had left a command behind; the battery is handed back", err=True)
    except HemsError as error:
        click.echo(f"hems: the battery may still follow an earlier run's command: {error}", err=True)
