"""`hems init`."""

import math
import sys
import tomllib
from pathlib import Path
from typing import Any

import click

from hems.cli.doctor import has_failure, show_findings
from hems.cli.options import EXISTING_FILE, NEW_FILE, require_folders
from hems.model.errors import InputError
from hems.model.traits import DETECTABLE_INVERTERS

_MIN_SOC_PERCENT = 5


def _system_zone() -> str | None:
    """Only a suggestion, and none if the machine was left on UTC."""
    zone = Path("/etc/localtime").resolve().as_posix().partition("zoneinfo/")[2]
    return zone if "/" in zone and not zone.startswith("Etc/") else None


class _Answers:
    def __init__(self, flags: dict[str, Any], asks: bool) -> None:
        self.values, self._asks = flags, asks

    def need(self, name: str, question: str, kind: type = float, default: object = None) -> Any:
        if self.values[name] is None:
            if not self._asks and default is None:
                raise InputError(f"--{name.replace('_', '-')} is needed: {question}")
            self.values[name] = click.prompt(question, default=default, type=kind) if self._asks else default
        return self.values[name]


@click.command("init")
@click.option(
    "--config",
    "config_path",
    type=NEW_FILE,
    envvar="HEMS_CONFIG",
    default="hems.toml",
    show_default=True,
    help="The file to write.",
)
@click.option("--host", help="The inverter's name or address.")
@click.option("--port", type=click.IntRange(1, 65535), help="Its Modbus port, if not the usual one.")
@click.option("--driver", type=click.Choice(DETECTABLE_INVERTERS), help="Skip the detection.")
@click.option("--profile", type=EXISTING_FILE, help="The profile of another brand, instead of --driver.")
@click.option("--timezone", help="Such as Europe/Berlin.")
@click.option("--currency", default="EUR", show_default=True)
@click.option("--buy-per-kwh", type=float, help="A flat price.")
@click.option("--bidding-zone", help="For a dynamic tariff instead, such as DE-LU.")
@click.option("--surcharge-per-kwh", type=float, help="What is added to the wholesale price before VAT.")
@click.option("--vat-percent", type=float)
@click.option("--sell-per-kwh", type=float, help="The feed-in rate.")
@click.option("--capacity-kwh", type=float, help="Instead of what the inverter reports.")
@click.option("--power-kw", type=float, help="Instead of what the inverter reports.")
@click.option("--mqtt-host", help="The broker, for Home Assistant.")
@click.option("--state-dir", envvar="HEMS_SITE__STATE_DIR", default="state", show_default=True)
@click.option("--yes", is_flag=True, help="Ask nothing, and take the suggested answers.")
@click.option("--force", is_flag=True, help="Replace an existing config.")
def command(config_path: Path, yes: bool, force: bool, **flags: Any) -> None:
    """Find the inverter, write a config that only observes, and check it."""
    from hems.config.load import load_config, parse_config
    from hems.config.starter import starter_config
    from hems.devices.detect import detect, usable_power_kw
    from hems.doctor.checks import check_installation
    from hems.system.atomic import write_atomically
    from hems.system.clock import SystemClock
    from hems.system.logs import logging_errors_only

    require_folders(config_path)
    if config_path.exists() and not force:
        raise InputError(f"{config_path} exists already; edit it, or replace it with --force")
    if flags["profile"] and flags["driver"]:
        raise InputError("give --profile or --driver, not both")
    flags["profile"] = flags["profile"] and flags["profile"].resolve()
    is_scripted = flags["host"] and not sys.stdin.isatty()
    answers = _Answers(flags, asks=not (yes or is_scripted))
    with logging_errors_only():
        host = answers.need("host", "The inverter's address", str)
        inverter, identity, own_minimum = detect(host, flags["port"], flags["driver"], SystemClock(), flags["profile"])
        click.echo(
            f"Found a {identity.model}" + (f" with {identity.capacity_kwh:g} kWh." if identity.capacity_kwh else ".")
        )
        flags["capacity_kwh"] = flags["capacity_kwh"] or (
            round(identity.capacity_kwh, 2) if identity.capacity_kwh else None
        )
        capacity_kwh = answers.need("capacity_kwh", "The battery's capacity in kWh")
        for key in ("max_charge_kw", "max_discharge_kw"):
            reported_kw = usable_power_kw(identity, getattr(identity, key), capacity_kwh)
            flags[key] = flags["power_kw"] or reported_kw or answers.need("power_kw", "The battery's power in kW")
        flags["min_soc_percent"] = min(max(math.ceil(own_minimum or 0), _MIN_SOC_PERCENT), 99)
        flags["ac_limit_kw"] = identity.ac_limit_kw
        _ask_about_home(answers)
        text = starter_config(**flags | {"model": identity.model, "driver": inverter.driver, "port": inverter.port})
        parse_config(tomllib.loads(text), config_path.resolve().parent)
        write_atomically(config_path, text)
        click.echo(f"Wrote {config_path}. hems only observes until you set control.enabled there.\n")
        findings = show_findings(check_installation(load_config(config_path), SystemClock()))
    sys.exit(has_failure(findings))


def _ask_about_home(answers: _Answers) -> None:
    answers.need("timezone", "The home's time zone", str, _system_zone())
    if answers.values["buy_per_kwh"] is None:
        answers.need(
            "bidding_zone", "For a dynamic tariff, its bidding zone, such as DE-LU (empty for a flat price)", str, ""
        )
    if answers.values["bidding_zone"]:
        answers.need("surcharge_per_kwh", "Markup, levies and grid fee per kWh, before VAT")
        answers.need("vat_percent", "VAT in percent")
    else:
        answers.need("buy_per_kwh", "What a kWh costs")
    answers.need("sell_per_kwh", "What a kWh of feed-in earns")
    answers.need("mqtt_host", "The MQTT broker's address (empty for none)", str, "")
