"""What the tariff keeps of its sources and says about them. No daemon and no child process."""

import json
from functools import partial

import pytest

from hems.files.apart import read_prices_here
from hems.model.errors import HemsError, InputError
from hems.model.time import iso
from hems.sim.clock import SteppedClock
from hems.tariff.past import past_market
from hems.tariff.statement import hour_of, slots_of
from hems.tariff.tariff import Tariff
from tests.support.prices import CHARTS, ENTSOE, NOW, TIBBER, TOKEN, buy, charts
from tests.support.sources import DAY, HOUR, MQTT, OCTOPUS, cents, config_with


@pytest.fixture
def config_of(tmp_path, service):
    return partial(config_with, tmp_path, service)


def told(tariff, message, now_s=NOW):
    tariff.feeds[0].receive(message if isinstance(message, bytes) else json.dumps(message).encode())
    return tariff.refresh(now_s)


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
        return read_prices_here(path, zone, unit)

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
    past = past_market(config, NOW + 4 * HOUR, NOW + 5 * HOUR, clock=SteppedClock(NOW))
    assert (past["price"].per_kwh[0], len(reads)) == (0.1, 3), "a backtest needs no second process"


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


def test_wrong_prices_beyond_the_days_that_are_kept_are_no_problem(config_of):
    tariff = Tariff(config_of(MQTT))
    told(tariff, cents([20] * 10 + [9000], step_s=DAY))
    assert (buy(tariff), tariff.alert) == (0.2, None)


def test_a_restart_remembers_the_vat_that_a_message_showed(config_of):
    config = config_of(MQTT, buy={"vat_percent": 25})
    told(Tariff(config), {"friendly_name": "nordpool_kwh_se3_eur_3_10_025", "data": cents([50])})
    assert buy(Tariff(config)) == 0.5


def test_a_failure_is_told_as_soon_as_prices_are_out_and_before_they_are_overdue(service, config_of):
    service.always(200, charts(16))
    tariff = Tariff(config_of(CHARTS))
    tariff.refresh(NOW)
    service.always(503, b"")
    tariff.refresh(NOW + 5 * HOUR)
    assert tariff.alert == "energy-charts: HTTP 503: the service has a fault"
