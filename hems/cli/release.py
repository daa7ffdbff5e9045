"""`hems release`."""

from pathlib import Path

import click

from hems.cli.options import config_option


@click.command("release")
@config_option
@click.option("--if-held", is_flag=True, help="Write nothing unless a hems that has stopped left a command behind.")
def command(config_path: Path, if_held: bool) -> None:
    """Hand the battery back to the inverter, when the daemon cannot."""
    from hems.clock import SystemClock
    from hems.config.load import load_config
    from hems.daemon.system import is_running
    from hems.devices.custody import Custody
    from hems.devices.equipment import Equipment
    from hems.logs import logging_errors_only

    config = load_config(config_path)
    equipment = Equipment(config, SystemClock())
    custody, has_daemon = Custody(equipment, config.site.state_dir), is_running(config.site.state_dir)
    if if_held and (has_daemon or not custody.is_held):
        click.echo("Nothing to hand back.")
        return
    with logging_errors_only():
        try:
            custody.is_held = True
            # A daemon that only hangs still needs the saved settings.
            (custody.release if has_daemon else custody.close)()
        finally:
            equipment.close()
    delay_s = equipment.inverter.traits.release_s
    click.echo(
        f"The inverter takes the battery back within {delay_s:g} s." if delay_s else "The inverter has the battery."
    )
    if has_daemon:
        click.echo("A daemon is still running and may take it again: stop it, or set its mode to off.")
