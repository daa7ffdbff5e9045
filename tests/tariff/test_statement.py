import json
import time

from hems.model.time import iso
from tests.support.prices import CHARTS, NOW, TOKEN

DUTCH = {"buy": {"levies_per_kwh": 0.09, "vat_percent": 21}, "sell": {}}


def test_an_hour_of_an_old_bill_is_fetched_and_shown_in_local_time(home, hems, service, tariff_of):
    service.always(200, {"unix_seconds": [NOW + 900 * i for i in range(8)], "price": [40, 80, 120, 160] + [999] * 4})
    tariff_of(CHARTS, **DUTCH)
    arguments = ("prices", "--config", home.config_file(), "--at", "2025-06-02 08:20")
    lines = [" ".join(line.split()) for line in hems(*arguments).stdout.splitlines()]
    assert lines[0] == "The hour from Mon 02 Jun 08:00 CEST, from energy-charts"
    assert lines[-4:] == ["Energy 0.1000 0.1000", "Levies 0.0900 0.0000", "VAT 0.0399 0.0000", "Total 0.2299 0.1000"]
    (hour,) = json.loads(hems(*arguments, "--json").stdout)["prices"]
    assert (hour["start"], hour["buy"]["total"], len(service.requests)) == ("2025-06-02T06:00:00Z", 0.2299, 1)


def test_it_shows_what_was_already_in_the_price_and_asks_where_that_is_unknown(home, hems, service, tariff_of):
    listed = [{"start": iso(time.time() // 3600 * 3600 + 3600 * i), "value": 0.121} for i in range(-1, 40)]
    service.always(200, {"attributes": {"raw_today": listed, "unit": "kWh"}})
    source = {"kind": "home-assistant", "token": TOKEN, "entities": ["sensor.nordpool_kwh_nl_eur_3_10_021"]}
    tariff_of(source, **DUTCH)
    result = hems("prices", "--config", home.config_file(), "--at", "now")
    text = " ".join(result.stdout.split())
    assert ("As the source gives it 0.1210 0.1210 Already in it 0.0210 0.0210" in text, result.stderr) == (True, "")
    tariff_of(source | {"entities": ["sensor.price"]}, **DUTCH)
    result = hems("prices", "--config", home.config_file(), "--json")
    assert "includes_vat_percent" in result.stderr
    assert json.loads(result.stdout)["prices"][0]["source"] == "home-assistant"


def test_a_bad_time_is_bad_input(home, hems):
    for more in (("--at", "teatime"), ("--at", "now", "--from", "2025-06-02")):
        result = hems("prices", "--config", home.config_file(), *more)
        assert (result.exit_code, "--at" in result.stderr) == (2, True)
