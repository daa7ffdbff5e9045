"""Options and output that several commands share."""

import json
from pathlib import Path

import click

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, writable=True, path_type=Path)

config_option = click.option(
    "--config", "config_path", type=EXISTING_FILE, envvar="HEMS_CONFIG", required=True, help="The config file."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))
