"""Configs with price sources on loopback, for a home that is four hours ahead of UTC."""

from hems.config.load import parse_config
from hems.model.time import iso
from tests.support.prices import NOW, TOKEN

HOUR, DAY = 3600, 86400
MQTT, AWATTAR = {"kind": "mqtt", "topic": "prices", "unit": "ct/kWh"}, {"kind": "awattar"}
OCTOPUS = {"kind": "octopus", "product": "AGILE", "region": "C"}
ENTITIES = {"kind": "home-assistant", "token": TOKEN, "entities": ["sensor.a", "sensor.b"], "unit": "ct/kWh"}


def config_with(folder, service, *sources, **tariff):
    sources = [one if one["kind"] in ("mqtt", "csv") else one | {"url": service.url} for one in sources]
    battery = {"capacity_kwh": 8, "max_charge_kw": 5, "max_discharge_kw": 5}
    document = {"site": {"timezone": "Asia/Dubai"}, "battery": battery, "mqtt": {"host": "127.0.0.1"}}
    return parse_config(document | {"tariff": {"sources": sources} | tariff}, folder)


def cents(prices, start_s=NOW, step_s=HOUR):
    """In the home's time, without an offset."""
    times = [iso(start_s + 4 * HOUR + step_s * i).removesuffix("Z") for i in range(len(prices) + 1)]
    return [{"start": times[i], "end": times[i + 1], "value": price} for i, price in enumerate(prices)]
