"""Options and output that several commands share."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from hems.model.errors import InputError

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, writable=True, path_type=Path)

config_option = click.option(
    "--config", "config_path", type=EXISTING_FILE, envvar="HEMS_CONFIG", required=True, help="The config file."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


class Instant(click.ParamType):  # type: ignore[type-arg]  # Generic only in newer versions of click.
    """A date or a time, as Unix seconds. Without an offset it is in UTC."""

    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            self.fail(f"{value!r} is not a date; write 2025-08-01 or 2025-08-01T12:00Z", param, ctx)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def print_table(rows: list[list[str]], left_columns: int = 1) -> None:
    """The first row is the header."""
    from tabulate import tabulate

    alignment = ["left"] * left_columns + ["right"] * (len(rows[0]) - left_columns)
    click.echo(tabulate(rows[1:], rows[0], disable_numparse=True, colalign=alignment if rows[1:] else None))


def require_folders(*paths: Path | None) -> None:
    """Before a long run, so that its output is not lost at the end."""
    for path in filter(None, paths):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
