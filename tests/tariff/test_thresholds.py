"""The tariff's rules that need no source, on both sides of each threshold."""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hems.config.tariff import TariffConfig
from hems.model.prices import PriceSeries
from hems.tariff.due import due_until_s
from hems.tariff.included import Included, Stated, role_in, stated_in
from hems.tariff.market import cut_to, estimated, published_until_s
from hems.tariff.plausible import Refusal, vetted
from hems.tariff.retail import Retail

HOUR, DAY = 3600, 86400
MQTT = {"kind": "mqtt", "topic": "prices"}


def instant(text):
    return datetime.fromisoformat(f"2025-06-{text}").timestamp()


def series(prices, start_s=0, step_s=HOUR):
    edges_s = start_s + step_s * np.arange(len(prices) + 1.0)
    return PriceSeries(edges_s[:-1], edges_s[1:], np.array(prices, float), "EUR")


@pytest.mark.parametrize(("currency", "hour"), [("EUR", 13), ("GBP", 17)])
def test_tomorrows_prices_come_out_at_an_hour_of_german_time(currency, hour):
    untils_s = [published_until_s(instant(f"02T{hour}:00+02:00") + after_s, currency) for after_s in (-1, 0)]
    assert untils_s == [instant("03T00:00+02:00"), instant("04T00:00+02:00")]


@pytest.mark.parametrize(
    ("zone", "currency", "due_at", "now", "until"),
    [
        ("Europe/Berlin", "EUR", None, "02T14:59+02:00", "03T00:00+02:00"),
        ("Europe/Berlin", "EUR", None, "02T15:00+02:00", "04T00:00+02:00"),
        ("Europe/Helsinki", "EUR", None, "02T16:00+03:00", "04T00:00+03:00"),
        ("Europe/London", "GBP", None, "02T17:59+01:00", "02T23:00+01:00"),
        ("Europe/London", "GBP", "20:00", "02T20:00+01:00", "03T23:00+01:00"),
        ("Europe/Madrid", "EUR", "21:00", "02T20:59+02:00", "03T00:00+02:00"),
        ("Asia/Dubai", "EUR", None, "02T12:00+04:00", "03T00:00+04:00"),
        ("Asia/Karachi", "EUR", None, "02T12:00+05:00", "02T12:00+05:00"),
    ],
)
def test_until_when_prices_are_due(zone, currency, due_at, now, until):
    assert due_until_s(instant(now), ZoneInfo(zone), currency, due_at) == instant(until)


def test_cutting_shortens_the_outer_slots_and_drops_an_empty_role():
    ((role, cut),) = cut_to({"buy": series([1, 2, 3]), "sell": series([1])}, 4000, 9000).items()
    assert (role, *cut.start_s, *cut.end_s, cut.currency) == ("buy", 4000, 7200, 7200, 9000, "EUR")


@pytest.mark.parametrize(
    ("known_days", "guess"),
    [((1, 2, 3, 7), 10 / 3), ((2, 3), 2), ((3, 4), 3), ((6, 8), 6), ((14, 15), 14), ((15,), math.nan)],
)
def test_an_estimate_looks_back_for_two_weeks(known_days, guess):
    days_ago = series([days if days in known_days else math.nan for days in range(20, 0, -1)], step_s=DAY)
    assert estimated(days_ago, np.array([20.5 * DAY]), UTC) == pytest.approx([guess], nan_ok=True)


@pytest.mark.parametrize(
    ("role", "prices", "refused_hours"),
    [
        ("price", [0.1] * 6 + [0] * 17, []),
        ("price", [0.1] * 6 + [0] * 18, [(6, 24)]),
        ("price", [0] * 3, []),
        ("price", [0] * 4, [(0, 4)]),
        ("sell", [0] * 24, []),
        ("price", [0.1, 20, -20, 0.1, 0.1], []),
        ("price", [0.1, 20.1, 0.1, -20.1, 0.1], [(1, 2), (3, 4)]),
        ("price", [3] * 24, []),
        ("price", [3.1] * 3, []),
        ("price", [3.1] * 4, [(0, 4)]),
        ("price", [0.1] * 36 + [3.1] * 12, []),
        ("price", [0.1] * 35 + [3.1] * 13, [(24, 48)]),
        ("price", [0.1] * 24 + [3.1] * 11, []),
        ("price", [0.1] * 24 + [3.1] * 12, [(24, 36)]),
        ("price", [0.5] * 24 + [0.51] * 24 + [4] * 72, [(24, 120)]),
        ("price", [0.001] * 24, []),
        ("price", [0.0009] * 24 + [0.009, 0.01], [(0, 25)]),
        ("buy", [0.01] * 24, []),
        ("buy", [0.009] * 24, [(0, 24)]),
        ("sell", [0.0009] * 24, [(0, 24)]),
        ("sell", [0.0009] * 24 + [0.05], []),
        ("price", [0.009] * 48 + [0.0009] * 24, []),
        ("price", [0.011] * 48 + [0.0009] * 24, [(48, 72)]),
        ("price", [2] * 24 + [0.009] * 168 + [0.0009] * 24, []),
        ("price", [2] * 24 + [0.009] * 167 + [0.0009] * 24, [(191, 215)]),
    ],
)
def test_which_hours_cannot_be_right(role, prices, refused_hours):
    kept, refusals = vetted({role: series(prices)}, "EUR", {})
    assert [(one.start_s / HOUR, one.end_s / HOUR) for one in refusals] == refused_hours
    left = [hour for hour in range(len(prices)) if not any(first <= hour < end for first, end in refused_hours)]
    assert {role: (one.start_s / HOUR).tolist() for role, one in kept.items()} == ({role: left} if left else {})


def test_a_refusal_says_why_and_a_cheap_week_may_come_from_an_earlier_answer():
    assert vetted({"price": series([0] * 18 + [0.1] * 30 + [123.4])}, "EUR", {})[1] == [
        Refusal("its prices from 1970-01-01T00:00:00Z cannot be right: they are all zero", 0, 18 * HOUR),
        Refusal(
            "its prices from 1970-01-03T00:00:00Z cannot be right: they are around 123 EUR/kWh; check the unit",
            2 * DAY,
            49 * HOUR,
        ),
    ]
    assert vetted({"price": series([0.005] * 24, DAY)}, "SEK", {"price": series([0.05] * 24)})[1] == []


@pytest.mark.parametrize(
    ("document", "stated"),
    [
        ({"entity_id": "event.octopus_export_rates", "a": {"rates": [{"value_inc_vat": 1}]}}, Stated(side="sell")),
        ({"is_export": True, "rates": [{"value_inc_vat": 1}]}, Stated(side="sell")),
        ({"is_export": False, "a": {"is_export": True, "value_inc_vat": 1}}, Stated(side="buy")),
        ([{"total": 1, "startsAt": 0}], Stated(side="buy")),
        ([{"total": 1}, {"value_inc_vat": 1}], Stated()),
        ({"entity_id": "sensor.epex_spot_data_market_price_2"}, Stated(0)),
        ({"friendly_name": "nordpool_kwh_fi_eur_3_10_0255"}, Stated(25.5)),
        ({"entity_id": "sensor.nordpool_mwh_nl_eur_3_10_0"}, Stated(0)),
        ({"raw_today": [], "region": "NL", "additional_costs_current_hour": 0.1}, Stated(None, None, True, True)),
        ({"raw_today": [], "additional_costs_current_hour": 0}, Stated()),
        ({"a": [[[[[[[[[{"value_inc_vat": 1}]]]]]]]]]}, Stated(side="buy")),
        ({"a": [[[[[[[[[[{"value_inc_vat": 1}]]]]]]]]]]}, Stated()),
    ],
)
def test_what_the_form_of_a_message_tells(document, stated):
    assert stated_in(document) == stated


def included(stated=None, source=MQTT, more_sources=(), **tariff):
    config = TariffConfig.model_validate({"sources": [source, *more_sources], **tariff})
    return Included(config.sources[0], config, stated or Stated())


@pytest.mark.parametrize(
    ("terms", "role"),
    [
        ({}, "price"),
        ({"source": MQTT | {"holds": "sell"}}, "sell"),
        ({"more_sources": [MQTT]}, "buy"),
        ({"sell": {"energy_per_kwh": 0.08}}, "buy"),
        ({"sell": {"energy_per_kwh": 0.08, "unpaid_when_negative": True}}, "price"),
        ({"buy": {"energy_per_kwh": 0.3}}, "sell"),
    ],
)
def test_the_role_of_what_looks_like_a_suppliers_price(terms, role):
    one = included(**terms)
    assert role_in(one.source, Stated(side="buy"), one.tariff) == role


@pytest.mark.parametrize(
    ("source", "stated", "buy", "expected"),
    [
        ({}, Stated(), {"vat_percent": 20}, (0.5, 0.5)),
        ({}, Stated(25), {"vat_percent": 0.5}, (0.4, 0.5)),
        ({}, Stated(25), {"energy_per_kwh": 0.3}, (0.4, 0.5)),
        ({}, Stated(25), {}, (0.5, 0.5)),
        ({"includes_vat_percent": 25, "includes_per_kwh": 0.1}, Stated(), {"vat_percent": 20}, (0.3, 0.48)),
        ({"includes_grid_fee": True}, Stated(), {"vat_percent": 20, "grid_fee_per_kwh": 0.1}, (0.5, 0.38)),
    ],
)
def test_what_is_left_of_50_cents_as_a_wholesale_and_as_a_suppliers_price(source, stated, buy, expected):
    net = included(stated, MQTT | source, buy=buy).taken_out({"price": series([0.5]), "buy": series([0.5])})
    assert (*net["price"].per_kwh, *net["buy"].per_kwh) == pytest.approx(expected)


INCLUDE = ("do its prices already include VAT or fees?", "set its includes_vat_percent")
STAY = ("should the 21 % VAT in its prices stay in them, also for selling?", "set tariff.buy.vat_percent = 21 ")
COSTS = ("how much does the entity add as additional costs?", "set includes_per_kwh in that source")
FEE = ("does its sell price already include the grid fee?", "set includes_grid_fee in that source")
VAT_TWICE, FEES_TWICE = "its prices probably include VAT", "its prices include additional costs"


@pytest.mark.parametrize(
    ("stated", "source", "buy", "role", "questions", "warning"),
    [
        (Stated(), {}, {}, "price", [], None),
        (Stated(), {}, {"vat_percent": 21}, "price", [INCLUDE], None),
        (Stated(side="buy"), {}, {"markup_per_kwh": 0.1}, "price", [INCLUDE], None),
        (Stated(side="buy"), {}, {"vat_percent": 21}, "price", [INCLUDE], VAT_TWICE),
        (Stated(side="buy", has_costs=True), {}, {"vat_percent": 21}, "buy", [], None),
        (Stated(21, has_vat_by_default=True), {}, {"vat_percent": 21}, "price", [], None),
        (Stated(21), {}, {}, "price", [STAY], None),
        (Stated(0, has_costs=True), {}, {}, "price", [COSTS], None),
        (Stated(0, has_costs=True), {}, {"grid_fee_per_kwh": 0.1}, "price", [COSTS], FEES_TWICE),
        (Stated(0, has_costs=True), {"includes_per_kwh": 0}, {"levies_per_kwh": 0.1}, "price", [], None),
        (Stated(), {}, {}, "sell", [FEE], None),
        (Stated(), {"includes_grid_fee": False}, {}, "sell", [], None),
    ],
)
def test_what_the_owner_is_asked_and_warned_of(stated, source, buy, role, questions, warning):
    one = included(stated, MQTT | source, buy=buy, sell={"grid_fee_per_kwh": -0.01})
    for (question, fix), (expected, start) in zip(one.questions([role]), questions, strict=True):
        assert (question, fix[: len(start)]) == (expected, start)
    assert (one.warning([role]) or "").partition(",")[0] == (warning or "")


def retail(**tariff):
    return Retail(TariffConfig.model_validate(tariff), UTC)


def test_slots_are_quarter_hours_of_whole_hours_and_are_cut_where_the_markets_are():
    market = {"price": series([0.1, 0.2, 0.3], start_s=2400, step_s=1800)}
    edges_s, buy, _ = retail().parts(market, 4000, 4100)
    assert (edges_s.tolist(), buy.energy.tolist()) == (
        [3600, 4200, 4500, 5400, 6000, 6300, 7200],
        [0.1, *[0.2] * 3, 0.3, 0.3],
    )


def test_feed_in_is_unpaid_only_below_zero_and_an_estimate_of_that_is_marked():
    sell = {"energy_per_kwh": 0.08, "markup_per_kwh": -0.01, "unpaid_when_negative": True}
    tariff, market = retail(buy={"energy_per_kwh": 0.3}, sell=sell), {"price": series([0, -0.01])}
    for start_s in (0, DAY):
        prices = tariff.prices(market, start_s, start_s + 2 * HOUR)
        assert prices.sell_per_kwh[::4] == pytest.approx([0.07, 0])
        assert {*zip(prices.estimated, prices.may_charge, prices.may_sell, strict=True)} == {
            (start_s > 0, 1, not start_s)
        }


@pytest.mark.parametrize(("yesterday", "level"), [([0.1, 0.4], 0.25), ([0.1, -0.4], 0)])
def test_level_estimates_allow_trades_only_in_the_best_window_of_the_month(yesterday, level):
    windows = [{"end": "01:00", "grid_fee_per_kwh": 0.02}, {"months": [2], "grid_fee_per_kwh": 0.01}]
    formula = {"grid_fee_per_kwh": 0.05, "windows": windows}
    prices = retail(buy=formula, sell=formula).outlook({"price": series(yesterday)}, DAY, DAY + 3 * HOUR)
    assert prices.buy_per_kwh[::4] == pytest.approx([level + 0.02, level + 0.05])
    assert (*prices.may_charge[::4], *prices.may_sell[::4]) == (True, False, False, True)


@pytest.mark.parametrize(
    ("window", "open_hours"),
    [
        ({"start": "01:00", "end": "03:00"}, [1, 2, 25, 26]),
        ({"start": "23:00", "end": "02:00", "weekdays": ["thu"]}, [23, 24, 25]),
        ({"start": "06:00", "end": "06:00", "weekdays": ["wed"]}, [0, 1, 2, 3, 4, 5]),
        ({"start": "23:00", "end": "01:00", "months": [12]}, [0]),
    ],
)
def test_a_window_belongs_to_the_day_on_which_it_opens(window, open_hours):
    # From Thursday, 1 January 1970. It stands in for a supplier's price, so markup and VAT are added.
    tariff = retail(buy={"markup_per_kwh": 0.1, "vat_percent": 50, "windows": [window | {"energy_per_kwh": 0.1}]})
    _, buy, _ = tariff.parts({"buy": series([0.5] * 30)}, 0, 30 * HOUR)
    assert buy.total[::4] == pytest.approx([0.3 if hour in open_hours else 0.5 for hour in range(30)])
