"""`hems demo`."""

import os
import sys
import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hems.cli.file_options import file_options
from hems.cli.options import EXISTING_FILE, Instant, json_option, print_json
from hems.cli.plant_option import plant_option
from hems.files.hints import Hints
from hems.model.time import HOUR_S
from hems.sim.losses import PLANTS
from hems.status.locale import Locale

if TYPE_CHECKING:
    from hems.daemon.service import Service


def _speed(_context: click.Context, _option: click.Parameter, text: str) -> float | None:
    try:
        if text == "max" or 1 <= float(text) <= 1e9:
            return None if text == "max" else float(text)
    except ValueError:
        pass
    raise click.BadParameter(f'{text!r} is neither "max" nor a number from 1 up')


class _Narrator:
    """Prints a line for each simulated hour, a little way into it."""

    def __init__(self, opens_browser: bool) -> None:
        self._opens_browser = opens_browser
        self._hour: int | None = None

    def __call__(self, service: "Service") -> None:
        from hems.status.explain import explain

        status, site = service.daemon.status, service.daemon.config.site
        hour = int(status.time_s // HOUR_S)
        if hour == self._hour or status.time_s % HOUR_S < HOUR_S / 6 or not (status.planned and status.reading):
            return
        if self._hour is None:
            click.echo(f"An emulated Fronius GEN24 with a BYD HVS 7.7. The status page is at {service.page_url}\n")
            click.echo(f"{'':9} {'net load':>9} {'battery':>9} {'charge':>7}")
            if self._opens_browser and service.page_url:
                threading.Thread(target=webbrowser.open, args=(service.page_url,), daemon=True).start()
        self._hour, reading, locale = hour, status.reading, Locale(site.zone, site.currency)
        powers = " ".join(
            f"{round(power_kw, 1) + 0.0:6.1f} kW" for power_kw in (reading.net_load_kw, reading.battery_kw)
        )
        click.echo(
            f"{locale.time(status.time_s, '%a %H:%M')} {powers} {reading.soc_percent:5.0f} %  {explain(status, locale)}"
        )


@click.command("demo")
@click.option("--home", "home_path", type=EXISTING_FILE, help="A home's data instead of a generated one.")
@click.option("--prices", "prices_path", type=EXISTING_FILE, help="Buy and sell prices instead of generated ones.")
@click.option("--start", "start_s", type=Instant(), help="The start, in UTC. Earlier rows are history.")
@click.option("--hours", type=click.IntRange(1, 8784), default=48, show_default=True)
@click.option(
    "--speed", default="3000", callback=_speed, show_default=True, help='Simulated seconds a second, or "max".'
)
@plant_option
@click.option("--car", is_flag=True, help="Add a car that comes home at 18:00, and needs 12 kWh by 07:00.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="The status page's port.  [default: any]")
@click.option("--no-browser", is_flag=True, help="Do not open the status page.")
@json_option
@file_options
def command(
    home_path: Path | None,
    prices_path: Path | None,
    start_s: float | None,
    hours: int,
    speed: float | None,
    plant: str,
    car: bool,
    port: int,
    no_browser: bool,
    as_json: bool,
    hints: Hints,
) -> None:
    """Run the daemon against an emulated inverter, on a fast clock."""
    from hems.files.reader import read_history, read_prices
    from hems.sim.demo import Demo, script_of

    history = read_history([home_path], hints)[0] if home_path else None
    market = read_prices(prices_path, hints.for_prices())[0] if prices_path else None
    has_screen = sys.platform == "darwin" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    narrator = _Narrator(opens_browser=has_screen and sys.stdout.isatty() and not no_browser)
    result = Demo(
        script_of(history, market, start_s, hours),
        speed,
        (lambda _service: None) if as_json else narrator,
        PLANTS[plant],
        has_car=car,
    ).run(port)
    if as_json:
        print_json(result)
        return
    click.echo(
        "\n{plans} plans, {solver_failures} solver failures, "
        "{modbus_writes} Modbus writes, {mqtt_messages} MQTT messages, "
        "{limit_violations} limit violations.\n"
        "The bill with hems:             {cost:7.2f} {currency}, with {stored_kwh:.1f} kWh left in the battery\n"
        "The bill with self-consumption: {cost_rbc:7.2f} {currency}, with {stored_rbc_kwh:.1f} kWh left".format(
            **result
        )
    )
    if car:
        click.echo(
            "The car got {car_kwh:.1f} kWh with hems, and {car_rbc_kwh:.1f} kWh charging at once.".format(**result)
        )
