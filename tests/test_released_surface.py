"""What a release has promised stays. `released_surface.txt` only ever grows: add a release's names when it is made."""

import dataclasses
import inspect
import json
import re
from pathlib import Path
from urllib.request import urlopen

import click
import pytest

from hems import api
from hems.cli.main import main
from hems.config.load import sections_in
from hems.config.schema import Config
from hems.model.time import iso
from tests.support.home import NOON_S
from tests.support.mosquitto import Mosquitto, Peer

RELEASED = Path(__file__).with_name("released_surface.txt").read_text().splitlines()
COMMANDS = {
    "mode/set": ("hold", "mode", "hold"),
    "reserve/set": ("30", "reserve_percent", 30),
    "allow_grid_charging/set": ("OFF", "allow_grid_charging", False),
    "excluded_power/set": ("2", "excluded_kw", 2),
    "dimming": ("ON", "dimmed", True),
    "policy/set": ('{"battery_low_kw": -0.5, "battery_high_kw": 0.5}', "battery_low_kw", -0.5),
}


def flags(**_):
    for name in main.list_commands(click.Context(main)):
        yield name
        for parameter in main.get_command(click.Context(main), name).params:
            for flag in parameter.opts + parameter.secondary_opts if isinstance(parameter, click.Option) else ():
                yield f"{name} {flag}"
                yield from (f"{name} {flag} {choice}" for choice in getattr(parameter.type, "choices", ()))


def config(section=Config, path="", **_):
    schema = section.model_json_schema()
    schema = schema["$defs"][section.__name__] if "$ref" in schema else schema
    for name, field in section.model_fields.items():
        key = f"{path}{field.alias or name}"
        yield key
        described = schema["properties"][field.alias or name]
        for option in described.get("anyOf", [described]):
            yield from (
                f"{key} = {value}" for value in option.get("enum", [option["const"]] if "const" in option else [])
            )
        for inner in sections_in(field.annotation):
            yield from config(inner, f"{key}.")


def python(**_):
    def arguments(name, function):
        yield name
        for place, argument in enumerate(inspect.signature(function).parameters.values()):
            yield f"{name} argument {place} {argument.name}"
            if argument.default is not argument.empty:
                yield f"{name} optional {argument.name}"

    for name in api.__all__:
        thing = getattr(api, name)
        if isinstance(thing, type) and issubclass(thing, Exception):
            yield from (f"{name} is {base.__name__}" for base in thing.__mro__[:-2])
            continue
        yield from arguments(name, thing)
        for member, value in inspect.getmembers(thing) if isinstance(thing, type) else ():
            if not member.startswith("_"):
                yield from arguments(f"{name}.{member}", value) if inspect.isfunction(value) else [f"{name}.{member}"]
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))


def keys_of(name, document):
    if isinstance(document, list):
        for item in document:
            yield from keys_of(name, item)
    for key, value in document.items() if isinstance(document, dict) else ():
        yield f"{name}.{key}"
        yield from keys_of(f"{name}.{key}", value)


def output(home, hems, **_):
    folder, option = home.folder, ("--config", home.config_file())
    hours = [iso(NOON_S + 3600 * hour) for hour in range(72)]
    (folder / "home.csv").write_text("timestamp,net_load_kw\n" + "".join(f"{hour},0.5\n" for hour in hours))
    (folder / "prices.csv").write_text(
        "timestamp,buy_per_kwh,sell_per_kwh\n" + "".join(f"{h},0.3,0.1\n" for h in hours)
    )
    battery = {"min_energy_kwh": 0, "max_energy_kwh": 5, "max_charge_kw": 2, "max_discharge_kw": 2}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    step = {"weights": [1], "means_kw": [1], "sigmas_kw": [1], "buy_per_kwh": 0.3, "sell_per_kwh": 0.1}
    (folder / "day.json").write_text(
        json.dumps({"step_hours": 1, "energy_kwh": 2, "battery": battery, "steps": [step]})
    )
    period = ("--from", hours[40], "--to", hours[44])
    for command in (
        ("plan", folder / "day.json"),
        ("backtest", folder / "home.csv", "--prices", folder / "prices.csv", *period, "--controllers", "rbc,mpc-ideal"),
        ("prices", *option),
        ("doctor", *option),
        ("demo", "--hours", 1, "--speed", "max"),
        ("hil", "--device", "fronius-gen24", "--scenario", "sigterm"),
    ):
        yield from keys_of(command[0], json.loads(hems(*command, "--json").stdout))


def daemon(home, **_):
    home.give_history()
    with Mosquitto(home.folder) as broker, Peer(broker.port) as peer:
        home.document["mqtt"] = {"host": "127.0.0.1", "port": broker.port}
        with home.daemon():
            home.run_until(lambda: peer.last("hems/plan") and peer.last("hems/status").get("saving_total") is not None)
            pages = {}
            for route in ("", "healthz", "status.json", "metrics"):
                with urlopen(home.service.page_url + route) as reply:
                    pages[route] = reply.read().decode()
                yield f"route /{route}"
            yield from keys_of("status.json", json.loads(pages["status.json"]))
            yield from (f"metric {name}" for name in re.findall(r"^hems_\w+", pages["metrics"], re.M))
            for topic, (payload, key, value) in COMMANDS.items():
                peer.send(f"hems/{topic}", payload)
                home.run_until(lambda key=key, value=value: peer.last("hems/status")[key] == value)
                yield f"command hems/{topic}"
        for topic in {topic for topic, _payload in peer.heard}:
            yield f"topic {topic}"
            if topic.startswith("hems/") and not topic.endswith("/set"):
                yield from keys_of(topic, peer.last(topic))
        for entity in peer.last("homeassistant/device/hems/config")["components"].values():
            name = f"entity {entity['default_entity_id']} {entity['unique_id']}"
            yield name
            yield from (f"{name} option {option}" for option in entity.get("options", ()))
            yield from (
                f"{name} {key} {entity[key]}" for key in ("command_topic", "unit_of_measurement") if key in entity
            )


@pytest.mark.parametrize("part", [flags, config, python, output, daemon], ids=lambda part: part.__name__)
def test_every_released_name_is_still_there(part, home, hems):
    released = {line.removeprefix(f"{part.__name__}: ") for line in RELEASED if line.startswith(f"{part.__name__}: ")}
    assert len(released) > 50
    assert sorted(released - set(part(home=home, hems=hems))) == []
