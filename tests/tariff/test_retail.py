import json
import os
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hems.config.tariff import TariffConfig
from hems.model.prices import PriceSeries
from hems.tariff.retail import Retail
from tests.support.tools import run

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


def hourly(start, values):
    start_s = at(start) + 3600 * np.arange(len(values), dtype=float)
    return PriceSeries(start_s, start_s + 3600, np.array(values, dtype=float))


def price(tariff, when, market=None):
    prices = Retail(TariffConfig.model_validate(tariff), BERLIN).prices(market or {}, at(when), at(when) + 1)
    slot = prices.slot_at(at(when))
    return (
        slot
        if slot is None
        else (round(prices.buy_per_kwh[slot], 6), round(prices.sell_per_kwh[slot], 6), prices.estimated[slot])
    )


GERMAN = {
    "buy": {"markup_per_kwh": 0.02, "levies_per_kwh": 0.06, "grid_fee_per_kwh": 0.08, "vat_percent": 19},
    "sell": {"energy_per_kwh": 0.0786, "unpaid_when_negative": True},
}


def test_the_formula_and_no_pay_at_negative_prices():
    market = {"price": hourly("2025-06-01T12:00", [0.10, -0.25])}
    assert price(GERMAN, "2025-06-01T12:30", market) == (0.3094, 0.0786, False)
    assert price(GERMAN, "2025-06-01T13:00", market) == (-0.1071, 0, False)


def test_a_suppliers_price_gets_only_the_grid_fee_and_wholesale_fills_its_gaps():
    market = {"buy": hourly("2025-06-01T12:00", [0.2]), "price": hourly("2025-06-01T12:00", [0.1, 0.1])}
    assert [price(GERMAN, f"2025-06-01T{hour}:00", market)[0] for hour in (12, 13)] == [0.2952, 0.3094]


@pytest.mark.parametrize(
    ("when", "buy"),
    [
        ("2025-01-15T12:00", 0.28),
        ("2025-01-15T18:15", 0.35),
        ("2025-01-15T21:15", 0.28),
        ("2025-04-16T19:00", 0.28),
        ("2025-01-18T19:00", 0.28),
        ("2025-01-17T23:30", 0.21),
        ("2025-01-18T00:00", 0.21),
        ("2025-01-19T03:00", 0.28),
        ("2025-01-15T20:00", 0.25),
    ],
)
def test_windows_by_time_weekday_and_season_where_the_last_one_wins(when, buy):
    workdays = ["mon", "tue", "wed", "thu", "fri"]
    windows = [
        {"start": "18:15", "end": "21:15", "months": [1, 2, 3], "weekdays": workdays, "grid_fee_per_kwh": 0.15},
        {"start": "23:00", "end": "05:00", "weekdays": workdays, "grid_fee_per_kwh": 0.01},
        {"start": "20:00", "end": "20:30", "grid_fee_per_kwh": 0.05},
    ]
    tariff = {
        "buy": {"energy_per_kwh": 0.2, "grid_fee_per_kwh": 0.08, "windows": windows},
        "sell": {"energy_per_kwh": 0},
    }
    assert price(tariff, when)[0] == buy


def test_an_unpublished_hour_is_estimated_from_one_two_and_seven_days_before_and_labelled():
    market = {"price": hourly("2025-06-01T00:00", np.repeat([0.7, 9, 9, 9, 9, 0.2, 0.3], 24))}
    assert price({}, "2025-06-08T10:00", market) == (0.4, 0.4, True)
    assert price({}, "2025-07-08T10:00", market) is None


def test_an_estimate_keeps_to_local_time_across_a_clock_change():
    assert price({}, "2025-10-26T18:00", {"price": hourly("2025-10-25T00:00", range(24))})[0] == 18


def outlook(tariff, when):
    """After a day at 0.05 until noon and 0.35 from then on."""
    market = {"price": hourly("2025-01-14T00:00", np.repeat([0.05, 0.35], 12))}
    return Retail(TariffConfig.model_validate(tariff), BERLIN).outlook(market, at(when), at(when) + 86400)


def test_estimates_keep_their_shape_only_while_the_present_is_published():
    assert set(outlook({}, "2025-01-14T23:00").buy_per_kwh) == {0.05, 0.35}
    blind = outlook({}, "2025-01-15T00:00")
    np.testing.assert_allclose([blind.buy_per_kwh, blind.sell_per_kwh], 0.2)
    assert not (blind.may_charge | blind.may_sell).any()


@pytest.mark.parametrize(
    ("window", "buy", "may_charge"),
    [
        ({"energy_per_kwh": 0.01}, 0.09, (True, False)),
        ({"grid_fee_per_kwh": 0.02}, 0.22, (True, False)),
        ({"grid_fee_per_kwh": 0.20}, 0.40, (False, True)),
        ({"grid_fee_per_kwh": 0.20, "months": [7]}, 0.28, (False, False)),
    ],
)
def test_known_windows_still_count_among_estimates(window, buy, may_charge):
    tariff = {"buy": {"grid_fee_per_kwh": 0.08, "windows": [{"start": "00:00", "end": "05:00"} | window]}}
    prices = outlook(tariff, "2025-01-15T00:00")
    inside, outside = prices.at(at("2025-01-15T02:00")), prices.at(at("2025-01-15T09:00"))
    assert (inside.buy_per_kwh, outside.buy_per_kwh) == pytest.approx((buy, 0.28))
    assert (inside.may_charge, outside.may_charge, inside.may_sell) == (*may_charge, False)


def test_the_machines_own_time_zone_plays_no_part(home):
    command = (sys.executable, "-m", "hems", "prices", "--config", home.config_file(), "--from", "2025-06-02T10:00")
    first_row = run(*command, env=os.environ | {"TZ": "Australia/Perth"}, check=True).stdout.splitlines()[2]
    assert first_row.split()[3:6] == ["12:00", "CEST", "0.1000"]


def test_hems_prices_prints_the_parts(home, hems):
    (home.folder / "spot.csv").write_text("time,EUR/MWh\n2025-06-01T10:00Z,100\n2025-06-01T11:00Z,-250")
    home.document["tariff"] = GERMAN | {"sources": [{"kind": "csv", "path": "spot.csv"}]}
    arguments = ("prices", "--config", home.config_file(), "--from", "2025-06-01T10:00", "--hours", 2)
    first, _ = json.loads(hems(*arguments, "--json").stdout)["prices"]
    assert first["buy"] == {
        "energy": 0.1,
        "markup": 0.02,
        "levies": 0.06,
        "grid_fee": 0.08,
        "vat": 0.0494,
        "total": 0.3094,
    }
    assert "-0.1071" in hems(*arguments).stdout
