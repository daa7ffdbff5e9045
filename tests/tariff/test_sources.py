import gzip
import json
import os
from datetime import datetime

import numpy as np
import pytest
from structlog.testing import capture_logs

from hems.config.home import WeatherConfig
from hems.daemon.outside.open_meteo import fetch_weather
from hems.model.time import iso
from tests.support.prices import CHARTS, ENTSOE, NO_DATA, NOW, TIBBER, TOKEN, buy, charts


@pytest.mark.parametrize(
    ("source", "name", "when", "price"),
    [
        (CHARTS, "energy_charts_de_lu_2025-10-26_15min_dst.json", "2025-10-26T22:50Z", 0.00316),
        ({"kind": "awattar"}, "awattar_at_2025-07-27.json", "2025-07-26T23:30Z", 0.09293),
        (ENTSOE, "entsoe_a44_de_pt60m_and_pt15m_a03.xml", "2024-10-05T22:20Z", 0.06704),
        (TIBBER, "tibber_nodered_payload.json", "2021-10-11T00:10Z", 0.2099),
    ],
)
def test_real_replies(shared, service, tariff_of, source, name, when, price):
    service.always(200, (shared / "data/exports" / name).read_bytes().replace(b'"payload"', b'"data"'))
    assert buy(tariff_of(source), datetime.fromisoformat(when).timestamp()) == price


def test_requests_have_each_services_form(service, tariff_of):
    tariff_of(CHARTS, {"kind": "awattar"}, ENTSOE, TIBBER).refresh(NOW)
    energy_charts, awattar, entsoe, tibber = service.requests
    assert energy_charts.query == {"bzn": "DE-LU", "start": "1748152800", "end": "1749016800"}
    assert awattar.query == {"start": "1748152800000", "end": "1749016800000"}
    assert {
        "in_Domain": "10Y1001A1001A82H",
        "periodEnd": "202506040600",
        "securityToken": TOKEN,
    }.items() <= entsoe.query.items()
    assert (tibber.headers["Authorization"], b"QUARTER_HOURLY" in tibber.body) == (f"Bearer {TOKEN}", True)


def test_entsoe_repeats_left_out_points_and_ignores_the_other_auction(service, tariff_of):
    def series(sequence, price):
        position = "classificationSequence_AttributeInstanceComponent.position"
        return f"""<TimeSeries><{position}>{sequence}</{position}><curveType>A03</curveType>
            <Period><resolution>PT15M</resolution>
            <timeInterval><start>2025-06-02T05:00Z</start><end>2025-06-02T07:00Z</end></timeInterval>
            <Point><position>1</position><price.amount>{price}</price.amount></Point></Period></TimeSeries>"""

    service.always(
        200, f"<Publication_MarketDocument>{series(1, 80)}{series(2, 99)}</Publication_MarketDocument>".encode()
    )
    assert buy(tariff_of(ENTSOE)) == 0.08


def test_octopus_pages_are_followed_and_pence_become_pounds(service, tariff_of):
    def answer(request):
        page = int(request.query.get("page", 1))
        slot = {
            "valid_from": iso(NOW + 1800 * (2 - page)),
            "valid_to": iso(NOW + 1800 * (3 - page)),
            "value_inc_vat": 10.5 * page,
        }
        return 200, {"results": [slot], "next": f"{service.url}{request.path}?page=2" if page == 1 else None}

    service.answer = answer
    tariff = tariff_of({"kind": "octopus", "product": "AGILE-24-10-01", "region": "C"}, currency="GBP")
    assert (buy(tariff), buy(tariff, NOW + 1800)) == (0.21, 0.105)
    assert (
        service.requests[0].path
        == "/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C/standard-unit-rates/"
    )


def octopus_rate(pence, start_s, end_s=None):
    return {"value_inc_vat": pence, "valid_from": iso(start_s), "valid_to": end_s and iso(end_s)}


def test_an_octopus_rate_without_an_end_holds_until_the_notice_comes(home, service, tariff_of):
    agile = [octopus_rate(20, NOW + 1800 * i, NOW + 1800 * (i + 1)) for i in range(200)]
    outgoing = [octopus_rate(13.5, NOW - 90 * 86400)]
    service.answer = lambda request: (200, {"results": agile if "AGILE" in request.path else outgoing})
    sources = [{"kind": "octopus", "product": name, "region": "C"} for name in ("AGILE", "OUTGOING")]
    tariff = tariff_of(sources[0], sources[1] | {"holds": "sell"}, currency="GBP", sell={})
    tariff.refresh(NOW)
    prices = tariff.prices(NOW, NOW + 72 * 3600)
    assert (len(prices.start_s), set(prices.sell_per_kwh), prices.estimated.any()) == (288, {0.135}, False)
    assert (tariff.alert, tariff.source_in_use) == (None, "octopus, octopus 2")

    outgoing = [octopus_rate(12, NOW + 2 * 86400), octopus_rate(13.5, NOW - 90 * 86400, NOW + 2 * 86400)]
    assert requests_in(3, service, tariff) == 0
    assert tariff.refresh(NOW + 86400)
    assert tariff.prices(NOW + 2 * 86400, NOW + 3 * 86400).sell_per_kwh[0] == 0.12


def test_a_rate_without_an_end_also_holds_in_a_message_and_in_a_file(home, tariff_of):
    rates = json.dumps({"results": [octopus_rate(13.5, NOW - 90 * 86400)]})
    (home.folder / "rates.json").write_text(rates)
    pushed = tariff_of({"kind": "mqtt", "topic": "rates"}, currency="GBP")
    pushed.feeds[0].receive(rates.encode())
    assert buy(pushed) == buy(tariff_of({"kind": "csv", "path": "rates.json"}, currency="GBP")) == 0.135


START, END = "2025-06-02T08:00:00+02:00", "2025-06-02T09:00:00+02:00"


@pytest.mark.parametrize(
    "attributes",
    [
        {
            "raw_today": [{"start": START, "end": END, "value": 12.5}],
            "raw_tomorrow": [],
            "unit": "kWh",
            "price_in_cents": True,
        },
        {"raw_today": [{"start": START, "end": END, "value": 125}], "today": [125], "unit": "MWh", "currency": "EUR"},
        {"data": [{"start_time": START, "end_time": END, "price_per_kwh": 0.125}]},
        {"data": [{"start_time": START, "end_time": END, "price_eur_per_mwh": 125}]},
        {"prices": [{"time": START.replace("T", " "), "price": 0.125}], "unit_of_measurement": "€/kWh"},
    ],
)
def test_home_assistant_layouts_by_rest_and_by_mqtt(service, tariff_of, attributes):
    service.always(200, {"entity_id": "sensor.price", "state": "1", "attributes": attributes})
    assert buy(tariff_of({"kind": "home-assistant", "token": TOKEN, "entities": ["sensor.price"]})) == 0.125
    assert service.requests[0].path == "/api/states/sensor.price"
    pushed = tariff_of({"kind": "mqtt", "topic": "prices"})
    pushed.feeds[0].receive(json.dumps(attributes).encode())
    assert buy(pushed) == 0.125


@pytest.mark.parametrize(
    ("source", "answer", "alert"),
    [
        (CHARTS, (404, b""), "HTTP 404"),
        (CHARTS, (200, {"unix_seconds": [NOW], "price": [None]}), "no prices"),
        (CHARTS, (200, {"unix_seconds": None, "price": None}), "no prices"),
        (ENTSOE, (200, NO_DATA.format("No matching data found").encode()), "no matching data"),
        (CHARTS, (200, b""), "not valid JSON"),
        (CHARTS, (200, {"unix_seconds": [NOW], "price": [1, 2]}), "malformed"),
        (CHARTS, (200, b" " * 5_000_000), "limit of 4 MB"),
        (CHARTS, (200, gzip.compress(b" " * 50_000_000), ("Content-Encoding", "gzip")), "limit of 4 MB"),
        (ENTSOE, (200, NO_DATA.format(f"Unknown token {TOKEN}").encode()), "Unknown token ***"),
        (ENTSOE, (401, b""), "check the token"),
        (TIBBER, (200, {"errors": [{"extensions": {"code": "UNAUTHENTICATED"}}]}), "check the token"),
        (TIBBER, (200, {"data": {"viewer": {"homes": [{"currentSubscription": None}]}}}), "contract"),
        (TIBBER, (400, {"errors": [{"extensions": {"code": "UNAUTHENTICATED"}}]}), "the token was refused"),
        (TIBBER, (400, {"errors": [{"extensions": {"code": "GRAPHQL_PARSE_FAILED"}}]}), "check the settings"),
        (TIBBER | {"token": "two\nlines"}, (200, {}), "check the token"),
        (ENTSOE, (403, b""), "the token was refused"),
        (CHARTS, (403, b""), "access is denied"),
        (TIBBER, (200, []), "unknown form"),
        (
            {"kind": "octopus", "product": "A", "region": "C"},
            (200, {"results": [], "next": "http://127.0.0.2/"}),
            "another server",
        ),
    ],
    ids=range(19),
)
def test_empty_and_bad_replies_give_no_price_and_leak_no_token(home, service, tariff_of, source, answer, alert):
    service.always(*answer)
    tariff = tariff_of(source)
    with capture_logs() as logs:
        assert buy(tariff) is None
    assert alert in tariff.alert
    assert TOKEN not in f"{logs} {tariff.alert} {[path.read_text() for path in home.folder.rglob('*.json')]}"


def test_a_templates_text_is_read_as_numbers_and_its_unknown_as_a_gap(tariff_of):
    tariff = tariff_of({"kind": "mqtt", "topic": "prices", "unit": "EUR/kWh"})
    listed = [{"start": f"{NOW + 3600 * i:.0f}", "price": text} for i, text in enumerate(["0.1", "unknown", "0.3"])]
    tariff.feeds[0].receive(json.dumps(listed).encode())
    assert [buy(tariff, NOW + 3600 * i) for i in range(3)] == [0.1, None, 0.3]


def test_a_file_that_could_not_be_read_is_tried_again_without_a_change(home, tariff_of):
    path = home.folder / "spot.csv"
    path.write_text("time,EUR/MWh\n2025-06-02T06:00Z,1x0\n2025-06-02T07:00Z,1x0")
    tariff, before = tariff_of({"kind": "csv", "path": "spot.csv"}), path.stat()
    assert buy(tariff) is None
    path.write_text(path.read_text().replace("x", "0"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (buy(tariff, NOW + 60), buy(tariff, NOW + 1200)) == (None, 0.1)


def test_prices_in_another_currency_are_refused(service, tariff_of):
    service.always(200, charts(40))
    tariff = tariff_of(CHARTS, currency="SEK")
    assert (buy(tariff), "site.currency is SEK" in tariff.alert) == (None, True)


def requests_in(hours, service, tariff):
    service.requests.clear()
    for minute in range(60 * hours):
        tariff.refresh(NOW + 60 * minute)
    return len(service.requests)


def test_it_asks_only_while_prices_are_missing_and_a_restart_uses_the_cache(service, tariff_of):
    service.always(200, charts(16))
    assert requests_in(4, service, tariff_of(CHARTS)) == 1
    restarted = tariff_of(CHARTS)
    assert (requests_in(4, service, restarted), buy(restarted)) == (0, 0.1)
    assert 3 <= requests_in(6, service, restarted) <= 4  # Tomorrow is due from 11:00 UTC on.


def test_it_backs_off_and_obeys_retry_after_even_across_restarts(service, tariff_of):
    service.always(500, b"")
    assert 12 <= requests_in(24, service, tariff_of(CHARTS)) <= 15
    service.always(429, b"", ("Retry-After", "7300"))
    assert [requests_in(2, service, tariff_of({"kind": "awattar"})) for _ in range(2)] == [1, 0]


def test_the_second_source_is_asked_only_for_what_the_first_lacks(service, tariff_of):
    backup = CHARTS | {"bidding_zone": "AT"}
    service.answer = lambda request: (200, charts(2) if request.query["bzn"] == "DE-LU" else charts(16, 200.0))
    tariff = tariff_of(CHARTS, backup)
    assert (buy(tariff), buy(tariff, NOW + 7200)) == (0.1, 0.2)
    service.always(200, charts(16))
    assert requests_in(2, service, tariff_of(CHARTS | {"bidding_zone": "NL"}, backup | {"bidding_zone": "BE"})) == 1


def test_open_meteos_irradiance_belongs_to_the_hour_before_its_time(service):
    hourly = {
        "time": [NOW - 3600, NOW, NOW + 3600, NOW + 7200],
        "shortwave_radiation": [0, 100, 300, None],
        "temperature_2m": [8, 10, 14, 16],
    }
    service.always(200, {"hourly": hourly})
    weather = fetch_weather(WeatherConfig(latitude=47.66321, longitude=9.17, url=service.url), NOW + 60)
    assert (weather.issued_s, weather.start_s, service.requests[0].query["latitude"]) == (NOW + 60, NOW, "47.66")
    np.testing.assert_array_equal([weather.irradiance_w_m2, weather.temperature_c], [[300, np.nan], [12, 15]])
