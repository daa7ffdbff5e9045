import json
from datetime import datetime

import pytest

from hems.model.time import iso
from tests.support.prices import NOW, TOKEN, buy

SENSOR = "sensor.nord_pool_se3_current_price"
TODAY, TOMORROW = (f"event.octopus_energy_electricity_1_2_{day}_day_rates" for day in ("current", "next"))


def source(*entities, **more):
    return {"kind": "home-assistant", "token": TOKEN, "entities": list(entities)} | more


def rates(price, hours=16):
    starts_s = [NOW + 1800 * i for i in range(2 * hours)]
    listed = [{"start": iso(start_s), "end": iso(start_s + 1800), "value_inc_vat": price} for start_s in starts_s]
    return {"state": iso(NOW), "attributes": {"rates": listed}}


def nord_pool(request, has_list=True, published=("2025-06-01", "2025-06-02")):
    """The sensor has only the present price. The action answers only when asked to, by area and per MWh."""
    if request.path.startswith("/api/states/"):
        return 200, {"state": "0.9", "attributes": {"unit_of_measurement": "SEK/kWh"}}
    if request.path == "/api/config/config_entries/entry":
        return (200, [{"entry_id": "01JENTRY", "domain": "nordpool"}]) if has_list else (401, b"")
    body = json.loads(request.body)
    if request.path == "/api/template":
        return 200, b"01JENTRY" if body["template"].startswith("{{ config_entry_id('sensor.") else b"None"
    is_right = request.path == "/api/services/nordpool/get_prices_for_date" and "return_response" in request.query
    if not is_right or body["config_entry"] != "01JENTRY" or body["areas"] != ["SE3"]:
        return 400, b""
    day_s = datetime.fromisoformat(f"{body['date']}T00:00+02:00").timestamp()
    slots = [{"start": iso(day_s + 900 * i), "end": iso(day_s + 900 * (i + 1)), "price": 900 + i} for i in range(96)]
    return 200, {"changed_states": [], "service_response": {"SE3": slots if body["date"] in published else []}}


@pytest.mark.parametrize(
    ("config", "has_list"), [(source(SENSOR), True), (source("sensor.elpris", nord_pool_area="se3"), False)]
)
def test_the_built_in_nord_pool_is_read_through_its_action(service, tariff_of, config, has_list):
    service.answer = lambda request: nord_pool(request, has_list)
    tariff = tariff_of(config, currency="SEK")
    assert (buy(tariff), tariff.alert) == (0.932, None)
    service.requests.clear()
    tariff.refresh(NOW + 300)
    assert not any(b"2025-06-03" in request.body for request in service.requests), "the auction is still open"
    service.answer = lambda request: nord_pool(request, has_list, ("2025-06-02", "2025-06-03"))
    assert tariff.refresh(NOW + 5 * 3600)
    assert not tariff.prices(NOW, NOW + 40 * 3600).estimated.any()


def test_a_nord_pool_sensor_without_its_integration_is_explained(service, tariff_of):
    service.answer = lambda request: nord_pool(request) if "/states/" in request.path else (404, b"")
    tariff = tariff_of(source(SENSOR))
    assert (buy(tariff), "no Nord Pool integration was found" in tariff.alert) == (None, True)


def test_nord_pools_currency_is_checked(service, tariff_of):
    service.answer = nord_pool
    tariff = tariff_of(source(SENSOR))
    assert (buy(tariff), "its prices are in SEK" in tariff.alert) == (None, True)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ((200, {"state": "unavailable", "attributes": {"restored": True}}), "sensor.price is unavailable"),
        ((200, {"state": "0.1", "attributes": {}}), "sensor.price has no list of prices"),
        ((404, {"message": "Entity not found."}), "there is no sensor.price"),
        ((401, b""), "the token was refused"),
        ((200, [1]), "unknown form"),
    ],
)
def test_the_reason_for_no_prices_is_named(service, tariff_of, answer, reason):
    service.always(*answer)
    tariff = tariff_of(source("sensor.price"))
    assert (buy(tariff), reason in tariff.alert) == (None, True)


def test_todays_prices_count_while_tomorrows_entity_is_unavailable(service, tariff_of):
    service.answer = lambda request: (200, rates(0.28) if TODAY in request.path else {"state": "unavailable"})
    tariff = tariff_of(source(TODAY, TOMORROW, holds="buy"), currency="GBP")
    assert (buy(tariff), tariff.alert) == (0.28, None)
    assert buy(tariff, NOW + 12 * 3600) == 0.28
    assert f"{TOMORROW} is unavailable" in tariff.alert


def test_a_rewritten_rate_is_read_within_minutes_and_only_a_change_touches_plan_or_disk(home, service, tariff_of):
    service.always(200, rates(0.28))
    tariff = tariff_of(source(TODAY, holds="buy"), currency="GBP")
    assert buy(tariff) == 0.28
    (cache,) = home.folder.rglob("home-assistant-*.json")
    written = cache.stat().st_mtime_ns
    assert not any(tariff.refresh(NOW + 60 * minute) for minute in range(1, 31))
    assert (len(service.requests), cache.stat().st_mtime_ns) == (7, written)
    service.always(200, rates(0.07))
    assert [tariff.refresh(NOW + 60 * minute) for minute in (34, 35)] == [False, True]
    assert buy(tariff, NOW + 60 * 35) == 0.07


def test_a_restart_of_home_assistant_is_no_problem_but_a_longer_absence_is(service, tariff_of):
    service.always(200, rates(0.28))
    tariff = tariff_of(source(TODAY, holds="buy"), currency="GBP")
    tariff.refresh(NOW)
    service.always(502, b"")
    assert [buy(tariff, NOW + 60 * minute) and tariff.alert for minute in (5, 10, 15)] == [
        None,
        None,
        "home-assistant: HTTP 502: the service has a fault",
    ]


def test_a_refused_token_is_not_sent_every_few_minutes(service, tariff_of):
    service.always(401, b"")
    tariff = tariff_of(source(TODAY))
    for minute in range(60):
        tariff.refresh(NOW + 60 * minute)
    assert len(service.requests) <= 3


def test_the_daemon_plans_anew_when_a_known_price_changes(home, service):
    home.document["site"]["currency"] = "GBP"
    home.document["tariff"] = {"sell": {"energy_per_kwh": 0}, "sources": [source(TODAY, url=service.url, holds="buy")]}
    home.document["control"]["tick_s"] = 5
    service.always(200, rates(0.28, 40))
    with home.daemon():
        before = home.run(30).planned
        service.always(200, rates(0.07, 40))
        after = home.run(360).planned
    assert (before.prices.buy_per_kwh[0], after.prices.buy_per_kwh[0]) == pytest.approx((0.28, 0.07))
