"""Exactly what each service is asked, and what is made of its answer."""

import json
from datetime import UTC
from functools import partial

import numpy as np
import pytest
from structlog.testing import capture_logs

from hems.model.time import iso
from hems.sim.clock import SteppedClock
from hems.system.fetch import FetchError
from hems.tariff.past import past_market
from hems.tariff.past_store import PastStore
from hems.tariff.services import ask
from hems.tariff.tariff import Tariff
from tests.support.prices import CHARTS, ENTSOE, NO_DATA, NOW, TIBBER, TOKEN, buy, charts
from tests.support.sources import AWATTAR, DAY, ENTITIES, HOUR, OCTOPUS, cents, config_with


@pytest.fixture
def config_of(tmp_path, service):
    return partial(config_with, tmp_path, service)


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


def test_an_endpoint_that_will_be_retired_is_logged(service, config_of):
    for is_deprecated in (False, True):
        service.always(200, charts(1) | {"deprecated": is_deprecated})
        with capture_logs() as logs:
            ask(config_of(CHARTS).tariff.sources[0], 0, 1, UTC)
        assert [line["event"].partition(";")[0] for line in logs] == is_deprecated * [
            "Energy-Charts will retire this endpoint"
        ]


@pytest.mark.parametrize(
    ("area", "entry", "action", "failure"),
    [
        (None, b"ENTRY", (500, b""), "sensor.a has no list of prices; for the built-in Nord Pool integration, set "),
        ("nl", b"None", (500, b""), "sensor.a has no list of prices, and no Nord Pool integration was found"),
        ("nl", b"ENTRY\n", (500, b""), "the action nordpool.get_prices_for_date failed: HTTP 500"),
        ("nl", b"ENTRY", (200, {"service_response": {}}), "the action's reply has no prices for the area NL"),
        ("nl", b"ENTRY", (200, {"service_response": {"NL": []}}), "Nord Pool's action gave no prices"),
    ],
)
def test_why_home_assistant_gave_no_prices(service, config_of, area, entry, action, failure):
    template = {"template": "{{ config_entry_id('sensor.a') }}"}

    def answer(request):
        if request.path == "/api/template":
            return 200, entry if json.loads(request.body) == template else b""
        if request.path == "/api/services/nordpool/get_prices_for_date":
            body = json.loads(request.body)
            return action if (body["config_entry"], body["areas"]) == ("ENTRY", ["NL"]) else (400, b"")
        return 200, {"attributes": {"unit_of_measurement": "EUR/kWh"}}

    service.answer = answer
    tariff = Tariff(config_of(ENTITIES | {"entities": ["sensor.a"], "nord_pool_area": area}))
    assert buy(tariff) is None
    assert tariff.feeds[0].failure.startswith(f"home-assistant: {failure}")
