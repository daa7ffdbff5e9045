"""`hems prices`."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import click

from hems.cli.options import Instant, config_option, json_option, print_json, print_table
from hems.model.errors import HemsError
from hems.model.time import HOUR_S, iso
from hems.status.locale import Locale

_PARTS = ("energy", "markup", "levies", "grid_fee", "vat", "total")


@click.command("prices")
@config_option
@click.option("--from", "start_s", type=Instant(), help="The start, in UTC.  [default: now]")
@click.option("--hours", type=click.IntRange(1, 8784), default=36, show_default=True)
@json_option
def command(config_path: Path, start_s: float | None, hours: int, as_json: bool) -> None:
    """Print the final prices and their parts."""
    from hems.clock import SystemClock
    from hems.config.load import load_config
    from hems.logs import logging_errors_only
    from hems.tariff.tariff import Tariff

    config, now_s = load_config(config_path), SystemClock().now_s()
    tariff = Tariff(config)
    with logging_errors_only():
        tariff.refresh(now_s)
    start_s = (now_s if start_s is None else start_s) // HOUR_S * HOUR_S
    edges_s, buy, sell = tariff.retail.parts(tariff.market, start_s, start_s + hours * HOUR_S)
    columns = {
        side: {name: getattr(parts, name).round(6).tolist() for name in _PARTS}
        for side, parts in (("buy", buy), ("sell", sell))
    }
    slots: list[tuple[float, float, dict[str, Any]]] = []
    for i, (from_s, to_s) in enumerate(pairwise(edges_s.tolist())):
        slot: dict[str, Any] = {
            side: {name: values[i] + 0.0 for name, values in parts.items()} for side, parts in columns.items()
        }
        slot["estimated"] = bool(buy.estimated[i] or sell.estimated[i])
        if slots and from_s % HOUR_S and slots[-1][1:] == (from_s, slot):
            slots[-1] = slots[-1][0], to_s, slot
        elif not math.isnan(slot["buy"]["total"] + slot["sell"]["total"]):
            slots.append((from_s, to_s, slot))
    if not slots:
        raise HemsError(
            f"there are no prices from {iso(start_s)} on" + (f": {tariff.problem}" if tariff.problem else "")
        )
    if tariff.problem:
        click.echo(f"hems: {tariff.problem}", err=True)
    if as_json:
        print_json(
            {
                "currency": config.site.currency,
                "prices": [{"start": iso(from_s), "end": iso(to_s), **slot} for from_s, to_s, slot in slots],
            }
        )
        return
    locale = Locale(config.site.zone, config.site.currency)
    rows = [[f"{config.site.currency}/kWh", "Energy", "Markup", "Levies", "Grid fee", "VAT", "Buy", "Sell", ""]]
    for from_s, _, slot in slots:
        amounts = [f"{amount:.4f}" for amount in (*slot["buy"].values(), slot["sell"]["total"])]
        rows.append([locale.time(from_s, "%a %d %b %H:%M %Z"), *amounts, "estimated" if slot["estimated"] else ""])
    print_table(rows)
