import json

import pytest

from hems.doctor.prices import check_prices
from hems.model.time import iso
from tests.support.prices import CHARTS, NOW, TIBBER, TOKEN, charts

DUTCH = {"buy": {"levies_per_kwh": 0.09, "vat_percent": 21}, "sell": {}}
GERMAN = {"buy": {"levies_per_kwh": 0.06, "grid_fee_per_kwh": 0.08, "vat_percent": 19}}
MQTT = {"kind": "mqtt", "topic": "prices"}
STARTS = [iso(NOW + 3600 * i) for i in range(16)]


def entity(name, **more):
    return {"kind": "home-assistant", "token": TOKEN, "entities": [name]} | more


def hacs_nord_pool(value, **more):
    listed = [{"start": start, "value": value} for start in STARTS]
    return {"state": str(value), "attributes": {"raw_today": listed, "region": "NL", "unit": "kWh"} | more}


def tibber(total):
    today = [{"startsAt": start, "total": total, "energy": 0.1} for start in STARTS]
    return {"data": {"viewer": {"homes": [{"currentSubscription": {"priceInfo": {"today": today}}}]}}}


def both(tariff, now_s=NOW):
    tariff.refresh(now_s)
    price = tariff.prices(now_s, now_s + 1).at(now_s)
    return round(price.buy_per_kwh, 6), round(price.sell_per_kwh, 6)


def asked(home):
    return " ".join(f"{one.detail} {one.fix}" for one in check_prices(home.config, NOW) if one.name == "VAT and fees")


@pytest.mark.parametrize(
    ("source", "state"),
    [
        (entity("sensor.nordpool_kwh_nl_eur_3_10_021"), hacs_nord_pool(0.121)),
        (entity("sensor.nordpool_kwh_nl_eur_3_095_021_2"), hacs_nord_pool(0.121)),
        (entity("sensor.nordpool_kwh_fi_eur_4_10_0255"), hacs_nord_pool(0.1255)),
        (entity("sensor.nordpool_kwh_de_lu_eur_3_10_02"), hacs_nord_pool(0.12)),
        (entity("sensor.nordpool_kwh_nl_eur_3_10_0"), hacs_nord_pool(0.1)),
        (entity("sensor.stroom"), hacs_nord_pool(0.121, friendly_name="nordpool_kwh_nl_eur_3_10_021")),
        (entity("sensor.stroom", includes_vat_percent=21), hacs_nord_pool(0.121)),
        (entity("sensor.nordpool_kwh_nl_eur_3_10_021", includes_vat_percent=0), hacs_nord_pool(0.1)),
        (
            entity("sensor.nordpool_kwh_nl_eur_3_10_021", includes_per_kwh=0.02),
            hacs_nord_pool(0.1452, additional_costs_current_hour=0.0242),
        ),
    ],
)
def test_vat_and_fees_in_an_entity_are_counted_once(home, service, tariff_of, source, state):
    service.always(200, state)
    tariff = tariff_of(source, **DUTCH)
    assert (both(tariff), tariff.alert, asked(home)) == ((0.2299, 0.1), None, "")
    service.always(502, b"")
    assert both(tariff_of(source, **DUTCH)) == (0.2299, 0.1), "also from the cache"


def test_a_message_and_a_file_can_be_told_too(home, tariff_of):
    pushed = tariff_of(MQTT | {"includes_vat_percent": 21}, **DUTCH)
    pushed.feeds[0].receive(json.dumps(hacs_nord_pool(0.121)).encode())
    (home.folder / "spot.csv").write_text("time,ct/kWh\n" + "".join(f"{start},12.1\n" for start in STARTS))
    file = {"kind": "csv", "path": "spot.csv"}
    assert both(pushed) == both(tariff_of(file | {"includes_vat_percent": 21}, **DUTCH)) == (0.2299, 0.1)
    assert both(tariff_of(file, **DUTCH)) == (0.25531, 0.121)
    assert "do its prices already include VAT" in asked(home)


@pytest.mark.parametrize(
    ("name", "more", "key"),
    [
        ("sensor.stroom", {}, "includes_vat_percent"),
        ("sensor.nordpool_kwh_nl_eur_3_10_021", {"additional_costs_current_hour": 0.02}, "includes_per_kwh"),
    ],
)
def test_what_is_probably_counted_twice_is_a_problem_and_the_doctor_asks(home, service, tariff_of, name, more, key):
    service.always(200, hacs_nord_pool(0.121, **more))
    tariff = tariff_of(entity(name), **DUTCH)
    tariff.refresh(NOW)
    assert (key in tariff.alert, key in asked(home)) == (True, True)


def test_a_formula_without_vat_keeps_the_entitys(home, service, tariff_of):
    service.always(200, hacs_nord_pool(0.121))
    tariff = tariff_of(entity("sensor.nordpool_kwh_nl_eur_3_10_021"), buy={"levies_per_kwh": 0.1089})
    assert (both(tariff)[0], tariff.alert) == (0.2299, None)
    assert "tariff.buy.vat_percent = 21" in asked(home)


def test_a_suppliers_layout_is_not_taken_for_wholesale(home, service, tariff_of):
    pushed = tariff_of(MQTT, buy=DUTCH["buy"])
    pushed.feeds[0].receive(json.dumps(tibber(0.2299)).encode())
    assert both(pushed)[0] == 0.2299
    service.answer = lambda request: (
        200,
        {"attributes": {"rates": [{"start": STARTS[0], "value_inc_vat": 0.15 if "export" in request.path else 0.21}]}},
    )
    sources = [entity(f"event.octopus_energy_electricity_1_2_{part}current_day_rates") for part in ("", "export_")]
    assert both(tariff_of(*sources, currency="GBP", buy={"vat_percent": 5}, sell={})) == (0.21, 0.15)


def test_a_lone_suppliers_price_still_serves_both_sides(tariff_of):
    pushed = tariff_of(MQTT, sell={})
    pushed.feeds[0].receive(json.dumps(tibber(0.2299)).encode())
    assert (both(pushed), pushed.alert) == ((0.2299, 0.2299), None)


def test_a_suppliers_price_without_vat_gets_it(tariff_of):
    pushed = tariff_of(MQTT | {"holds": "buy", "unit": "EUR/kWh", "includes_vat_percent": 0}, buy=DUTCH["buy"])
    pushed.feeds[0].receive(json.dumps([{"start": STARTS[0], "price": 0.19}]).encode())
    assert both(pushed)[0] == 0.2299


def test_a_grid_fee_in_the_suppliers_price_is_counted_once_and_windows_still_move_it(home, service, tariff_of):
    service.always(200, tibber(0.2856))
    assert both(tariff_of(TIBBER, **GERMAN))[0] == 0.3808
    assert "includes_grid_fee" in asked(home)
    windows = [{"start": "09:00", "end": "10:00", "grid_fee_per_kwh": 0.02}]
    tariff = tariff_of(TIBBER | {"includes_grid_fee": True}, buy=GERMAN["buy"] | {"windows": windows})
    assert (both(tariff)[0], both(tariff, NOW + 3600)[0], asked(home)) == (0.2856, 0.2142, "")


def test_the_doctor_has_no_question_for_a_market_service_and_names_it(home, service, tariff_of):
    service.always(200, charts(16))
    tariff_of(CHARTS, **GERMAN)
    (finding,) = check_prices(home.config, NOW)
    assert (finding.verdict, finding.detail) == (
        "ok",
        "buy 0.29 EUR, sell 0.00 EUR, known until Tue 00:00, from energy-charts",
    )
