"""`hems status`."""

from contextlib import suppress
from pathlib import Path

import click

from hems.cli.options import config_option, json_option, print_json

_LINES = (
    ("State", "{state}, mode {mode}"),
    ("Battery", "{battery_kw:.2f} kW at {soc_percent:.0f} %"),
    ("Grid", "{grid_kw:.2f} kW"),
    ("PV", "{pv_kw:.2f} kW"),
    ("Policy", "{battery_low_kw:.2f} to {battery_high_kw:.2f} kW, grid target {grid_target_kw:.2f} kW"),
    ("Price", "buy {buy_per_kwh:.3f}, sell {sell_per_kwh:.3f} {currency}/kWh"),
    ("Saving", "{saving_today:.2f} {currency} today, {saving_total:.2f} in total"),
    ("Plan", "by {controller} at {planned_at}"),
    ("Problem", "{problem}"),
)


@click.command("status")
@config_option
@json_option
def command(config_path: Path, as_json: bool) -> None:
    """Show what the running daemon is doing."""
    from hems.config.load import load_config
    from hems.status.client import fetch_status

    document = fetch_status(load_config(config_path).site.state_dir)
    if as_json:
        print_json(document)
        return
    click.echo(f"{document['explanation']}\n")
    known = {key: value for key, value in document.items() if value is not None}
    for name, form in _LINES:
        with suppress(KeyError):  # A line with an unknown value is left out.
            click.echo(f"{name:9}{form.format(**known)}")
