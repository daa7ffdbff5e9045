"""`hems set`."""

import os
from pathlib import Path

import click

from hems.cli.options import config_option


@click.command("set", context_settings={"ignore_unknown_options": True})
@click.argument("name")
@click.argument("value")
@config_option
def command(name: str, value: str, config_path: Path) -> None:
    """Give the running daemon a command, as MQTT would.

    \b
    hems set mode off
    hems set reserve 30
    hems set policy '{"grid_target_kw": 1, "minutes": 20}'
    hems set reset settings
    """
    from hems.config.load import load_config
    from hems.daemon.outside.command_socket import send_command

    is_in_force = send_command(load_config(config_path).site.state_dir, name, os.fsencode(value))
    click.echo("Done." if is_in_force else "Accepted; it applies at the daemon's next tick.")
