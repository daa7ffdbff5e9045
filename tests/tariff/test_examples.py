"""The tariffs of configs/, run by the daemon against an emulated inverter and a service on loopback."""

import re
import tomllib
from datetime import datetime
from pathlib import Path

import pytest

from hems.config.load import load_config
from hems.doctor.prices import check_prices
from hems.model.time import iso

CONFIGS = Path(__file__).parents[2] / "configs"
START_S = datetime.fromisoformat("2025-12-02T00:00+01:00").timestamp()
HOURS_S = [START_S + 3600 * i for i in range(-24, 48)]


def answer(request):
    """100 EUR/MWh, or 21 p, but for the hour from 12:00 German time."""
    cheap_s = START_S + 12 * 3600
    if "bzn" in request.query:
        return 200, {"unix_seconds": HOURS_S, "price": [-20 if time_s == cheap_s else 100 for time_s in HOURS_S]}
    if "OUTGOING" in request.path:
        return 200, {"results": [{"value_inc_vat": 13.5, "valid_from": "2025-02-01T00:00:00Z", "valid_to": None}]}
    rates = [
        {"valid_from": iso(s), "valid_to": iso(s + 3600), "value_inc_vat": -2 if s == cheap_s else 21} for s in HOURS_S
    ]
    return 200, {"results": rates}


@pytest.mark.parametrize(
    ("name", "by_hour"),
    [
        ("de-dynamic", {2: (0.24157, 0.0786), 9: (0.31297, 0.0786), 12: (0.17017, 0), 18: (0.37247, 0.0786)}),
        ("nl-dynamic", {9: (0.25652, 0.09), 12: (0.11132, -0.03)}),
        ("octopus-agile", {9: (0.21, 0.135), 12: (-0.02, 0.135)}),
    ],
)
def test_an_example_gives_the_prices_of_its_bill_and_a_plan_on_them(home, service, name, by_hour):
    example = tomllib.loads((CONFIGS / f"tariff-{name}.toml").read_text())
    for source in example["tariff"]["sources"]:
        source["url"] = service.url
    service.answer = answer
    home.document["site"] |= example["site"]
    home.document |= {section: example[section] for section in ("tariff", "rules")}
    home.clock.start_s = START_S
    home.give_history()
    with home.daemon():
        status = home.run(15)
    assert status.alerts == {}
    for hour, expected in by_hour.items():
        price = status.planned.prices.at(START_S + 3600 * hour)
        assert (price.buy_per_kwh, price.sell_per_kwh) == pytest.approx(expected)
    assert status.planned.plan.step_at(START_S + 12.5 * 3600).import_kw > 3
    assert [finding.verdict for finding in check_prices(home.config, START_S)] == ["ok"]


def test_the_dutch_examples_options_load_when_they_are_switched_on(tmp_path):
    text = re.sub(r"^# (\[\[|\w+ = )", r"\1", (CONFIGS / "tariff-nl-dynamic.toml").read_text(), flags=re.M)
    (tmp_path / "hems.toml").write_text(text)
    tariff = load_config(tmp_path / "hems.toml", {"HEMS_TARIFF__SOURCES__1__TOKEN": "abc"}).tariff
    assert (tariff.sell.vat_percent, tariff.sources[1].kind) == (21, "home-assistant")
