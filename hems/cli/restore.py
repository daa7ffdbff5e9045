"""`hems restore`."""

import time
from pathlib import Path

import click

from hems.cli.options import EXISTING_FILE, config_option


@click.command("restore")
@click.argument("backup", metavar="FILE", type=EXISTING_FILE)
@config_option
def command(backup: Path, config_path: Path) -> None:
    """Put a backup in the database's place. The daemon may be running, and the settings stay as they are."""
    from hems.config.load import load_config
    from hems.store.backup import restore
    from hems.store.database import Database

    kept = restore(Database(load_config(config_path).site.state_dir), backup, time.time())
    click.echo(f"Restored {backup}." + (f" The database that was there is kept as {kept}." if kept else ""))
