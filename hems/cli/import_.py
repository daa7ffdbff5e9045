"""`hems import`."""

from dataclasses import replace
from pathlib import Path

import click

from hems.cli.file_options import file_options, print_notes
from hems.cli.options import EXISTING_FILE, config_option
from hems.files.hints import Hints
from hems.model.errors import InputError


@click.command("import")
@click.argument("files", nargs=-1, required=True, type=EXISTING_FILE)
@config_option
@file_options
def command(files: tuple[Path, ...], config_path: Path, hints: Hints) -> None:
    """Add meter exports to the history that the forecast learns from.

    All of it is stored or none, and importing again changes nothing. The daemon may be running.
    """
    from hems.config.load import load_config
    from hems.files.reader import read_history
    from hems.store.database import Database

    site = load_config(config_path).site
    history, notes = read_history(files, replace(hints, zone=hints.zone or site.zone))
    print_notes(notes)
    stored, kept = Database(site.state_dir).import_history(history)
    if not stored + kept:
        raise InputError("the files do not cover half of any quarter-hour")
    click.echo(
        f"Stored {stored} quarter-hours." + (f" For {kept} more, what hems measured itself is kept." if kept else "")
    )
