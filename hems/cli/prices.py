"""`hems prices`."""

from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import click

from hems.cli.options import Instant, config_option, json_option, print_json, print_table
from hems.model.errors import HemsError, InputError
from hems.model.time import DAY_S, HOUR_S, iso
from hems.status.locale import Locale

_LABELS = {"energy": "Energy", "markup": "Markup", "levies": "Levies", "grid_fee": "Grid fee", "vat": "VAT"}


@click.command("prices")
@config_option
@click.option("--from", "start_s", type=Instant(), help="The start, in UTC.  [default: now]")
@click.option("--hours", type=click.IntRange(1, 8784), default=36, show_default=True)
@click.option("--at", metavar="TIME", help="One hour in local time, line by line, to compare with a bill.")
@json_option
def command(config_path: Path, start_s: float | None, hours: int, at: str | None, as_json: bool) -> None:
    """Print the final prices and their parts."""
    from hems.config.load import load_config
    from hems.system.clock import SystemClock
    from hems.system.logs import logging_errors_only
    from hems.tariff.past import add_past
    from hems.tariff.statement import hour_of, slots_of
    from hems.tariff.tariff import Tariff

    config, now_s = load_config(config_path), SystemClock().now_s()
    locale = Locale(config.site.zone, config.site.currency)
    if at is not None:
        if start_s is not None:
            raise InputError("give either --at or --from")
        start_s, hours = _local_hour_s(at, locale.zone, now_s), 1
    else:
        start_s = (now_s if start_s is None else start_s) // HOUR_S * HOUR_S
    end_s, tariff, faults = start_s + hours * HOUR_S, Tariff(config), []
    with logging_errors_only():
        if end_s > now_s - DAY_S:
            tariff.refresh(now_s)
        if start_s < now_s - DAY_S:
            faults = add_past(tariff, start_s, min(end_s, now_s - DAY_S))
    problem = "; ".join(filter(None, [tariff.alert, *faults]))
    if not (slots := slots_of(tariff, start_s, end_s)):
        raise HemsError(f"there are no prices from {iso(start_s)} on" + (f": {problem}" if problem else ""))
    questions = [
        f"{feed.name}: {question} To settle it, {fix}" for feed in tariff.feeds for question, fix in feed.questions()
    ]
    for line in filter(None, [problem, *questions]):
        click.echo(f"hems: {line}", err=True)
    if at is not None:
        slots = [hour_of(tariff, start_s)]
    if as_json:
        print_json({"currency": locale.currency, "prices": slots})
    elif at is not None:
        _print_hour(slots[0], locale)
    else:
        _print_slots(slots, locale)


def _local_hour_s(text: str, zone: tzinfo, now_s: float) -> float:
    try:
        moment = datetime.fromtimestamp(now_s, zone) if text == "now" else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--at {text!r} is not a time; write 2025-08-01T18:00, or now") from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
    return moment.replace(minute=0, second=0, microsecond=0).timestamp()


def _start(slot: dict[str, Any], locale: Locale) -> str:
    return locale.time(datetime.fromisoformat(slot["start"]).timestamp(), "%a %d %b %H:%M %Z")


def _print_slots(slots: list[dict[str, Any]], locale: Locale) -> None:
    rows = [[f"{locale.currency}/kWh", *_LABELS.values(), "Buy", "Sell", ""]]
    for slot in slots:
        amounts = [f"{amount:.4f}" for amount in (*slot["buy"].values(), slot["sell"]["total"])]
        rows.append([_start(slot, locale), *amounts, "estimated" if slot["estimated"] else slot["source"] or ""])
    print_table(rows)


def _print_hour(hour: dict[str, Any], locale: Locale) -> None:
    source = "estimated" if hour["estimated"] else f"from {hour['source'] or 'the config'}"
    click.echo(f"The hour from {_start(hour, locale)}, {source}\n")
    labels = {"given": "As the source gives it", "taken_out": "Already in it"} | _LABELS | {"total": "Total"}
    rows = [[f"{locale.currency}/kWh", "Buy", "Sell"]]
    for name, label in labels.items():
        amounts = [hour[side].get(name) for side in ("buy", "sell")]
        if any(amounts) or name in ("energy", "vat", "total"):
            rows.append([label, *("" if amount is None else f"{amount:.4f}" for amount in amounts)])
    print_table(rows)
    if hour["from_supplier"]:
        click.echo("\nA supplier's price stands under Energy, with its markup, its levies and their VAT.")
