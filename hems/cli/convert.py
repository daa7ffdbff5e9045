"""`hems convert`."""

import sys
from pathlib import Path

import click

from hems.cli.file_options import file_options, print_notes
from hems.cli.options import EXISTING_FILE
from hems.files.hints import Hints


@click.command("convert")
@click.argument("files", nargs=-1, required=True, type=EXISTING_FILE)
@file_options
def command(files: tuple[Path, ...], hints: Hints) -> None:
    """Print meter or price exports as clean CSV.

    How the files were understood goes to standard error.
    """
    from hems.files.clean_csv import history_lines, price_lines
    from hems.files.reader import read_files

    contents = read_files(files, hints)
    print_notes(contents.notes)
    if contents.history is not None and contents.prices:
        print_notes(["prices are left out: convert them apart, or use --column NAME=ignore on the other columns"])
    sys.stdout.writelines(price_lines(contents.prices) if contents.history is None else history_lines(contents.history))
