"""`hems backup`."""

from pathlib import Path

import click

from hems.cli.options import NEW_FILE, config_option, require_folders


@click.command("backup")
@click.argument("target", metavar="FILE", type=NEW_FILE)
@config_option
def command(target: Path, config_path: Path) -> None:
    """Copy the database to a new file. The daemon may be running."""
    from hems.config.load import load_config
    from hems.store.backup import back_up
    from hems.store.database import Database

    require_folders(target)
    back_up(Database(load_config(config_path).site.state_dir), target)
    click.echo(f"Wrote {target}.")
