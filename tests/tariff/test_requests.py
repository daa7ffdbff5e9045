"""Exactly what each source is asked and when, and what is made of its answer. No daemon and no child process."""

import json
from datetime import UTC

import numpy as np
import pytest

from hems.config.load import parse_config
from hems.files.hints import Hints
from hems.files.reader import read_prices
from hems.model.errors import HemsError, InputError
from hems.model.time import iso
from hems.sim.clock import SteppedClock
from hems.system.fetch import FetchError
from hems.tariff.past import past_market
from hems.tariff.past_store import PastStore
from hems.tariff.services import ask
from hems.tariff.statement import hour_of, slots_of
from hems.tariff.tariff import Tariff
from tests.support.prices import CHARTS, ENTSOE, NO_DATA, NOW, TIBBER, TOKEN, buy, charts

HOUR, DAY = 3600, 86400
MQTT, AWATTAR = {"kind": "mqtt", "topic": "prices", "unit": "ct/kWh"}, {"kind": "awattar"}
OCTOPUS = {"kind": "octopus", "product": "AGILE", "region": "C"}
ENTITIES = {"kind": "home-assistant", "token": TOKEN, "entities": ["sensor.a", "sensor.b"], "unit": "ct/kWh"}


@pytest.fixture
def config_of(tmp_path, service):
    def make(*sources, **tariff):
        sources = [one if one["kind"] in ("mqtt", "csv") else one | {"url": service.url} for one in sources]
        battery = {"capacity_kwh": 8, "max_charge_kw": 5, "max_discharge_kw": 5}
        document = {"site": {"timezone": "Asia/Dubai"}, "battery": battery, "mqtt": {"host": "127.0.0.1"}}
        return parse_config(document | {"tariff": {"sources": sources} | tariff}, tmp_path)

    return make


def cents(prices, start_s=NOW, step_s=HOUR):
    """In the home's time, without an offset."""
    times = [iso(start_s + 4 * HOUR + step_s * i).removesuffix("Z") for i in range(len(prices) + 1)]
    return [{"start": times[i], "end": times[i + 1], "value": price} for i, price in enumerate(prices)]


def told(tariff, message, now_s=NOW):
    tariff.feeds[0].receive(message if isinstance(message, bytes) else json.dumps(message).encode())
    return tariff.refresh(now_s)


@pytest.mark.parametrize(
    ("source", "reply", "query", "remark"),
    [
        (CHARTS, (404, b""), {"bzn": "DE-LU", "start": "3600", "end": "90000"}, "HTTP 404, no prices for these days"),
        (AWATTAR, (200, {"data": []}), {"start": "3600000", "end": "90000000"}, None),
        (
            ENTSOE,
            (400, NO_DATA.format("No matching data found").encode()),
            {"securityToken": TOKEN, "documentType": "A44", "contract_MarketAgreement.type": "A01"}
            | dict.fromkeys(("in_Domain", "out_Domain"), "10Y1001A1001A82H")
            | {"periodStart": "197001010100", "periodEnd": "197001020100"},
            "no matching data found",
        ),
        (
            OCTOPUS,
            (200, {"results": []}),
            {"period_from": "1970-01-01T01:00:00Z", "period_to": "1970-01-02T01:00:00Z", "page_size": "1500"},
            None,
        ),
    ],
)
def test_the_query_for_a_period(service, config_of, source, reply, query, remark):
    service.always(*reply)
    answer = ask(config_of(source).tariff.sources[0], HOUR, 25 * HOUR, UTC).in_currency(
        "GBP" if "region" in source else "EUR"
    )
    assert ([request.query for request in service.requests], answer.market, answer.remark) == ([query], {}, remark)


def tibber_home(name, total, has_contract=True):
    today, tomorrow = ([{"startsAt": iso(NOW + 900 * i), "total": total + i, "energy": i / 10}] for i in (0, 1))
    contract = {"priceInfo": {"today": today, "tomorrow": tomorrow}}
    return {"id": name, "currentSubscription": contract if has_contract else None}


@pytest.mark.parametrize(
    ("viewer", "more"),
    [
        ({"homes": [tibber_home("a", 9, False), tibber_home("b", 0.5)]}, {}),
        ({"homes": [tibber_home("a", 9), tibber_home("b", 0.5)]}, {"home_id": "b"}),
        ({"home": tibber_home("b", 0.5)}, {}),
    ],
)
def test_tibber_gives_both_days_and_both_prices_of_the_one_home(service, config_of, viewer, more):
    service.always(200, {"data": {"viewer": viewer}})
    market = ask(config_of(TIBBER | more).tariff.sources[0], 0, 1, UTC).market
    assert {role: one.per_kwh.tolist() for role, one in market.items()} == {"buy": [0.5, 1.5], "price": [0, 0.1]}
    (request,) = service.requests
    assert request.headers["Authorization"] == f"Bearer {TOKEN}"
    assert "QUARTER_HOURLY" in json.loads(request.body)["query"]


@pytest.mark.parametrize(
    ("source", "reply", "message", "status"),
    [
        (ENTSOE, (401, b""), "HTTP 401: the token was refused; check the token", 401),
        (ENTSOE, (403, b""), "HTTP 403: the token was refused; check the token", 403),
        (ENTSOE, (400, b""), "HTTP 400: check the settings", 400),
        (ENTSOE, (500, NO_DATA.encode()), "HTTP 500: the service has a fault", 500),
        (TIBBER, (400, b"UNAUTHENTICATED"), "HTTP 400: the token was refused; check the token", 400),
        (TIBBER, (200, {"errors": [{"extensions": {"code": "UNAUTHENTICATED"}}]}), "the token was refused.*", None),
        (TIBBER, (200, {"errors": [{"extensions": {"code": "x" * 99}}]}), "Tibber answered x{60}", None),
        (TIBBER, (200, {"errors": [{}]}), "Tibber answered an unnamed error", None),
        (TIBBER, (200, {"data": {"viewer": {}}}), "the account has 0 such homes with a contract.*", None),
        (TIBBER, (200, []), "Tibber's reply has an unknown form", None),
        (OCTOPUS, (200, {"results": [], "next": "/elsewhere"}), "the next page is on another server", None),
    ],
)
def test_a_services_refusal_is_put_into_words(service, config_of, source, reply, message, status):
    service.always(*reply)
    with pytest.raises(FetchError, match=f"^{message}$") as caught:
        ask(config_of(source).tariff.sources[0], 0, 1, UTC)
    assert caught.value.status == status


def test_pages_without_an_end_are_given_up_after_ten(service, config_of):
    service.always(200, {"results": [], "next": f"{service.url}/more"})
    with pytest.raises(FetchError, match="more than 10 pages"):
        ask(config_of(OCTOPUS).tariff.sources[0], 0, 1, UTC)
    assert [request.query for request in service.requests[1:]] == [{}] * 9


def test_a_service_is_first_asked_for_eight_days_back_and_then_for_one(service, config_of):
    service.always(200, charts(16))
    tariff = Tariff(config_of(CHARTS))
    assert [tariff.refresh(NOW + after_s) for after_s in (60, 4.9 * HOUR, 5 * HOUR)] == [True, False, False]
    periods = [[(int(request.query[key]) - NOW) / HOUR for key in ("start", "end")] for request in service.requests]
    assert periods == [[-192, 48], [5 - 24, 5 + 48]]


@pytest.mark.parametrize(("hours", "requests"), [(72, 1), (73, 2)])
def test_prices_that_reach_beyond_two_days_are_asked_for_again_daily(service, config_of, hours, requests):
    service.always(200, charts(hours))
    tariff = Tariff(config_of(CHARTS))
    tariff.refresh(NOW)
    service.always(500, b"")
    for after_s in (DAY - 1, DAY):
        tariff.refresh(NOW + after_s)
    assert (len(service.requests), tariff.alert) == (requests, None)


def test_a_restart_remembers_prices_pause_and_cause_unless_the_settings_have_changed(service, config_of):
    service.always(200, charts(3) | {"price": [100, 100, 1e6]})
    tariff = Tariff(config_of(CHARTS))
    tariff.refresh(NOW)
    restarted = Tariff(config_of(CHARTS))
    assert (buy(restarted, NOW + 60), restarted.alert, len(service.requests)) == (0.1, tariff.alert, 1)
    assert "energy-charts: its prices from 2025-06-02T08:00:00Z cannot be right" in tariff.alert
    ends_s = [(NOW, NOW + 2 * HOUR), (NOW, NOW + 2 * HOUR + 1), (NOW + 3 * HOUR - 1,), (NOW + 3 * HOUR,)]
    assert [bool(restarted.feeds[0].refusal(*period_s)) for period_s in ends_s] == [False, True, True, False]
    assert Tariff(config_of(CHARTS | {"bidding_zone": "AT"})).market == {}


def test_messages_add_up_over_15_days_back_and_8_ahead_and_only_news_within_two_days_calls_for_a_plan(config_of):
    tariff, midnight_s = Tariff(config_of(MQTT)), NOW - 6 * HOUR
    assert told(tariff, cents([20] * 40, midnight_s - 20 * DAY, DAY))
    kept = tariff.market["price"]
    assert (kept.start_s[0], kept.end_s[-1]) == (midnight_s - 15 * DAY, midnight_s + 8 * DAY)
    assert [told(tariff, cents([30], NOW + hours * HOUR)) for hours in (48, 47, 47)] == [False, True, False]
    assert (buy(tariff), buy(tariff, NOW + 47 * HOUR), tariff.alert) == (0.2, 0.3, None)
    for message, fault in [
        (b"[]".ljust(4_000_000), "the message has no entry with both a start time and a price"),
        (b"[]".ljust(4_000_001), "the message is larger than the limit of 4 MB"),
    ]:
        told(tariff, message)
        assert (buy(tariff), tariff.alert) == (0.2, f"mqtt: {fault}")


def test_what_a_missing_price_is_put_down_to(service, config_of):
    tariff = Tariff(config_of(MQTT, MQTT | {"topic": "other", "holds": "sell"}))
    tariff.refresh(NOW)
    assert tariff.alert == (
        "prices are overdue, so hems has at most an estimate for the present and does not trade on it; "
        "mqtt: no prices so far; mqtt 2: no prices so far"
    )
    told(tariff, cents([20]))
    assert tariff.alert.startswith("prices are overdue from Mon 11:00 on; mqtt: its prices end on Mon 02 Jun at 11:00;")
    assert tariff.feeds[0].last_answer(NOW, NOW - HOUR) == "mqtt: its prices have a gap on Mon 02 Jun at 09:00"
    service.always(503, b"")
    tariff = Tariff(config_of(ENTSOE, MQTT))
    tariff.refresh(NOW)
    assert (tariff.alert, tariff.feeds[0].named(f"bad {TOKEN}")) == (
        "prices are overdue from Mon 11:00 on; entsoe: HTTP 503: the service has a fault; "
        "mqtt: its prices end on Mon 02 Jun at 11:00",
        "entsoe: bad ***",
    )
    tariff.feeds[1].receive(json.dumps(cents([20] * 16)).encode())
    tariff.refresh(NOW)
    assert tariff.alert == "entsoe: HTTP 503: the service has a fault (a later source stands in)"
    with pytest.raises(InputError, match=r"^tariff\.sell needs prices"):
        Tariff(config_of(OCTOPUS))


def test_a_source_that_has_not_answered_is_questioned_on_what_it_should_hold(config_of):
    tariff = Tariff(config_of(TIBBER, OCTOPUS, MQTT, CHARTS, buy={"grid_fee_per_kwh": 0.1}))
    fee, vat = "does its buy price already include the grid fee?", "do its prices already include VAT or fees?"
    assert [[question for question, _ in feed.questions()] for feed in tariff.feeds] == [[fee], [fee], [vat], []]


def test_a_file_is_read_when_it_changes_and_again_later_if_that_failed(config_of, tmp_path, monkeypatch):
    reads, path = [], tmp_path / "prices.csv"

    def read_here(path, zone, unit):
        reads.append(path)
        return read_prices(path, Hints(zone, unit=unit))[0]

    monkeypatch.setattr("hems.tariff.feed.read_prices_apart", read_here)
    config = config_of({"kind": "csv", "path": "prices.csv", "unit": "ct/kWh"})
    tariff, rows = Tariff(config), "".join(f"2025-06-02 {hour}:00,{hour}\n" for hour in range(10, 24))
    with pytest.raises(InputError, match=r"^csv: .*prices\.csv: No such file"):
        past_market(config, NOW, NOW + HOUR, clock=SteppedClock(NOW))
    path.write_text("nothing")
    assert ([buy(tariff, NOW + after_s) for after_s in (0, 60, HOUR)], len(reads)) == ([None] * 3, 2)
    path.write_text(f"time,price\n{rows}")
    assert ([buy(tariff, NOW + after_s) for after_s in (HOUR, 4 * HOUR)], len(reads)) == ([0.11, 0.14], 3)
    assert tariff.alert is None


@pytest.mark.parametrize(
    ("second", "remark"),
    [
        ((200, {"state": "1"}), "sensor.b has no prices"),
        ((200, {"state": "unavailable"}), "sensor.b is unavailable"),
        ((404, b""), "HTTP 404: there is no sensor.b; check entities and url"),
    ],
)
def test_an_entity_without_prices_is_a_remark_while_another_has_some(service, config_of, second, remark):
    service.answer = lambda request: (200, {"attributes": {"data": cents([20])}}) if request.path[-1] == "a" else second
    tariff = Tariff(config_of(ENTITIES))
    assert (buy(tariff), tariff.alert.partition("; ")[2]) == (0.2, f"home-assistant: {remark}")
    assert [(request.path, request.headers["Authorization"]) for request in service.requests] == [
        (f"/api/states/sensor.{name}", f"Bearer {TOKEN}") for name in "ab"
    ]


@pytest.mark.parametrize(("status", "requests"), [(500, 2), (401, 1), (403, 1), (429, 1)])
def test_home_assistant_is_read_every_five_minutes_unless_it_turns_hems_away(service, config_of, status, requests):
    service.always(status, b"")
    tariff = Tariff(config_of(ENTITIES))
    for after_s in (0, 299, 300):
        tariff.refresh(NOW + after_s)
    assert len(service.requests) == requests


def test_nord_pool_is_asked_for_yesterday_once_and_for_tomorrow_from_noon(service, config_of):
    def answer(request):
        if "/states/" in request.path:
            return 200, {"attributes": {"unit_of_measurement": "EUR/kWh"}}
        if "/config/" in request.path:
            return 200, [{"entry_id": "ENTRY"}] if request.query == {"domain": "nordpool"} else []
        slots = [{"start": iso(NOW), "end": iso(NOW + HOUR), "price": 200}]
        return (200, {"service_response": {"NL": slots}}) if b"06-02" in request.body else (500, b"")

    service.answer = answer
    tariff = Tariff(config_of(ENTITIES | {"entities": ["sensor.nord_pool_nl_price"]}, buy={"vat_percent": 50}))
    assert (buy(tariff), tariff.feeds[0].questions()) == (0.3, [])
    for after_s in (3.9 * HOUR, 4 * HOUR):
        tariff.refresh(NOW + after_s)
    days = [json.loads(request.body)["date"][-1] for request in service.requests if request.body]
    assert days == [*"231", *"2", *"23"]


def test_a_statement_joins_equal_quarters_within_an_hour_and_averages_an_hour(config_of):
    formula = {"markup_per_kwh": 0.01, "levies_per_kwh": 0.02, "grid_fee_per_kwh": 0.07, "vat_percent": 10}
    tariff = Tariff(config_of(MQTT | {"includes_per_kwh": 0.1}, buy=formula, sell={"energy_per_kwh": 0.08}))
    told(tariff, cents([20, 40, 40, 40, 40], step_s=900))
    nothing = dict.fromkeys(("markup", "levies", "grid_fee", "vat"), 0)
    fees, sell = {"markup": 0.01, "levies": 0.02, "grid_fee": 0.07}, nothing | {"energy": 0.08, "total": 0.08}
    slots = slots_of(tariff, NOW, NOW + DAY + HOUR)
    assert slots[0] == {"start": iso(NOW), "end": iso(NOW + 900), "estimated": False, "source": "mqtt"} | {
        "buy": fees | {"energy": 0.1, "vat": 0.02, "total": 0.22},
        "sell": sell,
    }
    assert [(slot["end"][8:16], slot["estimated"], slot["source"]) for slot in slots[1:4]] == [
        ("02T07:00", False, "mqtt"),
        ("02T07:15", False, "mqtt"),
        ("03T06:15", True, "estimate"),
    ]
    assert hour_of(tariff, NOW + 300) == {"start": iso(NOW + 300), "end": iso(NOW + 3900), "source": "mqtt"} | {
        "buy": fees | {"energy": 0.266667, "vat": 0.036667, "total": 0.403333, "given": 0.366667, "taken_out": 0.1},
        "sell": sell,
        "estimated": False,
        "from_supplier": False,
    }
    assert [hour_of(tariff, NOW + DAY)[key] for key in ("estimated", "source")] == [True, "estimate"]
    with pytest.raises(HemsError, match=r"^a part of the hour from 2025-06-02T07:00:00Z has no price"):
        hour_of(tariff, NOW + HOUR)


def test_a_statement_says_if_a_price_is_a_suppliers_and_names_no_source_for_a_fixed_one(config_of):
    formula = {"windows": [{"start": "11:00", "end": "12:00", "energy_per_kwh": 0.1}]}
    tariff = Tariff(config_of(MQTT | {"holds": "buy"}, buy=formula, sell={"energy_per_kwh": 0.08}))
    told(tariff, cents([30]))
    hours = [hour_of(tariff, NOW + after_s) for after_s in (0, HOUR)]
    assert [(hour["from_supplier"], hour["buy"].get("given"), hour["source"]) for hour in hours] == [
        (True, 0.3, "mqtt"),
        (False, None, None),
    ]


def test_the_past_is_asked_for_in_whole_days_and_a_hole_again_after_six_hours(service, config_of):
    source, clock, day_s = config_of(AWATTAR).tariff.sources[0], SteppedClock(NOW), NOW - 6 * HOUR
    service.always(200, {"data": [{"start_timestamp": 1000 * day_s, "end_timestamp": 1000 * NOW, "marketprice": 90}]})
    store = PastStore(source, UTC, "EUR", clock)
    assert store.spans_s(DAY * np.array([0.5, 199.9, 200])) == [(0, 200 * DAY), (200 * DAY, 201 * DAY)]
    assert store.fetch(day_s, day_s + DAY) is None
    holes_s = day_s + np.array([0, DAY - 1, DAY])
    for after_s, first_s in [(6 * HOUR - 1, day_s + DAY), (6 * HOUR, day_s), (-1, day_s)]:
        later = PastStore(source, UTC, "EUR", SteppedClock(NOW + after_s))
        assert (later.spans_s(holes_s), *later.market["price"].per_kwh) == ([(first_s, day_s + 2 * DAY)], 0.09)
    assert PastStore(source, UTC, "GBP", clock).market == {}


@pytest.mark.parametrize(
    ("reply", "requests", "waited_s", "message"),
    [
        ((429, b""), 3, 120, "HTTP 429"),
        ((429, b"", ("Retry-After", "5")), 3, 62, "HTTP 429"),
        ((429, b"", ("Retry-After", "120")), 3, 240, "HTTP 429"),
        ((429, b"", ("Retry-After", "600")), 1, 0, "it wants no request for 10 minutes"),
        ((500, b""), 1, 0, "HTTP 500"),
    ],
)
def test_a_busy_service_is_tried_three_times(service, config_of, reply, requests, waited_s, message):
    service.always(*reply)
    clock = SteppedClock(NOW)
    with pytest.raises(FetchError, match=f"^{message}"):
        PastStore(config_of(CHARTS).tariff.sources[0], UTC, "EUR", clock).fetch(0, DAY)
    assert (len(service.requests), clock.elapsed_s) == (requests, waited_s)


def test_the_past_begins_15_days_early_and_tells_its_progress_and_each_empty_answer(service, config_of):
    empty = (400, NO_DATA.format("No matching data found").encode())
    service.answer = lambda request: (200, charts(1)) if "bzn" in request.query else empty
    steps, notes, config = [], [], config_of(ENTSOE, CHARTS)
    market = past_market(
        config, NOW - 20 * DAY, NOW + 9 * DAY, lambda *step: steps.append(step), notes.append, SteppedClock(NOW)
    )
    assert (steps, *market["price"].per_kwh) == ([(0, 2), (1, 2), (2, 2), (0, 1), (1, 1)], 0.1)
    assert notes == ["entsoe: no prices from 2025-04-28T00:00:00Z to 2025-05-29T00:00:00Z (no matching data found)"]
    assert iso(int(service.requests[-1].query["end"])) == "2025-06-03T00:00:00Z", "later prices are not out yet"
