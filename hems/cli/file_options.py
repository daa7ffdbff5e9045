"""The flags that settle what a file leaves open."""

import functools
from collections.abc import Callable, Iterable
from typing import Any
from zoneinfo import ZoneInfo

import click

from hems.files.hints import ROLES, UNITS, Hints


def _zone(_context: click.Context, _option: click.Parameter, name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise click.BadParameter(f"{name!r} is no time zone; use a name such as Europe/Berlin") from None


def _columns(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    pairs = tuple((name, role) for name, _, role in (text.rpartition("=") for text in texts))
    for name, choice in pairs:
        role, colon, unit = choice.partition(":")
        if not name or role not in ROLES:
            raise click.BadParameter(f"write NAME=ROLE, where ROLE is one of {', '.join(ROLES)}")
        if colon and unit.lower() not in map(str.lower, UNITS):
            raise click.BadParameter(f"in NAME=ROLE:UNIT, the unit is one of {', '.join(UNITS)}")
    return pairs


_OPTIONS = (
    click.option("--timezone", "zone", callback=_zone, metavar="ZONE", help="The home's time zone."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_columns,
        metavar="NAME=ROLE",
        help=f"What a column holds: {', '.join(ROLES)}. ROLE:UNIT also corrects its unit.",
    ),
    click.option("--unit", help="For columns that name none: W, kW, Wh, kWh, or a price unit such as EUR/MWh."),
    click.option("--kind", type=click.Choice(["counter", "interval"]), help="What energy columns count."),
    click.option("--label", type=click.Choice(["start", "end"]), help="The end of its interval that a time marks."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Day first or month first."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
)


def file_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags, and passes them on as one argument, `hints`."""

    @functools.wraps(function)
    def with_hints(**arguments: Any) -> None:
        hints = Hints(**{name: arguments.pop(name) for name in Hints.__slots__})
        function(hints=hints, **arguments)

    command: Callable[..., None] = with_hints
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(note, err=True)
