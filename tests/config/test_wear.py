from pathlib import Path

import pytest

from hems.config.load import parse_config


def config_in(currency, **battery):
    battery |= {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
    return parse_config({"site": {"timezone": "UTC", "currency": currency}, "battery": battery, "tariff": {}}, Path())


@pytest.mark.parametrize(("currency", "wear"), [("EUR", 0.02), ("GBP", 0.02), ("SEK", 0.2), ("CZK", 0.5), ("HUF", 8)])
def test_the_default_wear_is_about_two_euro_cents_in_any_currency(currency, wear):
    config = config_in(currency)
    assert (config.installation().wear_cost_per_kwh, config.cautions()) == (pytest.approx(wear), [])


@pytest.mark.parametrize("currency", ["SEK", "XXX"])
@pytest.mark.parametrize("wear", [0, 0.02, 400])
def test_a_stated_wear_is_taken_as_it_stands(currency, wear):
    config = config_in(currency, wear_cost_per_kwh=wear)
    assert (config.installation().wear_cost_per_kwh, config.cautions()) == (wear, [])


def test_an_unknown_currency_loads_with_a_caution():
    (caution,) = config_in("XXX").cautions()
    assert "set battery.wear_cost_per_kwh" in caution
