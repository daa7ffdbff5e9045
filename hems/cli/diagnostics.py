"""`hems diagnostics`."""

from pathlib import Path

import click

from hems.cli.options import NEW_FILE, config_option, require_folders


@click.command("diagnostics")
@click.argument("target", metavar="[FILE.zip]", type=NEW_FILE, default="hems-diagnostics.zip")
@config_option
def command(target: Path, config_path: Path) -> None:
    """Write a bundle for a bug report.

    Its problem.json replays with `hems plan`, and `hems emulate --image` serves its registers.
    """
    from hems.config.load import load_config
    from hems.doctor.bundle import write_bundle
    from hems.system.clock import SystemClock
    from hems.system.logs import logging_errors_only

    require_folders(target)
    with logging_errors_only():
        names = write_bundle(load_config(config_path), target, SystemClock())
    click.echo(
        f"Wrote {target} with {', '.join(names)}.\nIt has no secrets or addresses, but it shows two days of your load."
    )
