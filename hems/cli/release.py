"""`hems release`."""

from pathlib import Path

import click

_ANY_PATH = click.Path(path_type=Path, readable=False)


@click.command("release")
@click.option("--config", "config_path", type=_ANY_PATH, envvar="HEMS_CONFIG", help="The config, even a broken one.")
@click.option("--state-dir", type=_ANY_PATH, help="The state folder, which is enough after a crash.")
@click.option("--if-held", is_flag=True, help="Write nothing unless a hems that has stopped left a command behind.")
def command(config_path: Path | None, state_dir: Path | None, if_held: bool) -> None:
    """Hand the battery back to the inverter, when the daemon cannot."""
    from hems.daemon.rescue import Rescue
    from hems.system.clock import SystemClock
    from hems.system.logs import logging_errors_only

    rescue = Rescue.of(config_path, state_dir)
    if if_held and not rescue.is_needed():
        click.echo("Nothing to hand back.")
        return
    with logging_errors_only():
        delay_s = rescue.release(SystemClock())
    click.echo(
        f"The inverter takes the battery back within {delay_s:g} s." if delay_s else "The inverter has the battery."
    )
    if rescue.config_fault:
        click.echo(f"The config still needs mending: {rescue.config_fault}", err=True)
    if rescue.has_daemon:
        click.echo("A daemon is still running and may take it again: stop it, or run `hems set mode off`.")
