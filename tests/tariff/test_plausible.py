import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.files.hints import Hints
from hems.files.reader import read_prices
from hems.model.prices import PriceSeries
from hems.tariff.plausible import vetted
from tests.support.prices import CHARTS, NOW, buy, charts

DAY = 0.09 + 0.06 * np.sin(np.arange(24) * np.pi / 6)


def hourly(*days, start_s=0):
    starts_s = start_s + 3600 * np.arange(sum(map(len, days)), dtype=float)
    return PriceSeries(starts_s, starts_s + 3600, np.concatenate(days).astype(float))


def kept(series, role="price", currency="EUR", before=None):
    market, refusals = vetted({role: series}, currency, before or {})
    values = market[role].per_kwh.tolist() if market else []
    assert bool(refusals) == (len(values) < len(series.per_kwh))
    return values


@pytest.mark.parametrize(
    "day",
    [
        [0.1] * 17 + [4.0, 5.0, 4.0] + [0.3] * 4,
        [0.9] * 16 + [1.9] * 8,
        [0.05] * 8 + [-0.5] * 10 + [0.1] * 6,
        [-0.02] * 24,
        [0.0] * 14 + [0.03] * 10,
    ],
)
def test_spikes_negative_prices_and_hours_at_zero_pass(day):
    assert kept(hourly(day)) == day
    assert len(kept(hourly(DAY, day, DAY))) == 72


@pytest.mark.parametrize("name", ["de_lu_2025_hourly.csv", "de_lu_2025q4_15min.csv", "paper_tariff_2025.csv"])
def test_a_real_year_passes_whole_and_day_by_day_but_not_in_a_wrong_unit(shared, name):
    for role, series in read_prices(shared / "data/prices" / name, Hints())[0].items():
        assert kept(series, role) == series.per_kwh.tolist()
        for start_s in np.arange(series.start_s[0], series.end_s[-1], 86400):
            day = series.between(start_s, start_s + 86400)
            assert role == "sell" or kept(day, role) == day.per_kwh.tolist()
        for factor in (1000, 0.001):
            wrong = PriceSeries(series.start_s, series.end_s, series.per_kwh * factor)
            assert len(kept(wrong, role)) < 0.01 * len(series.per_kwh)


@given(st.sampled_from([0, 0.001, 1000]), st.integers(0, 23), st.sampled_from(["price", "buy"]))
def test_a_wrong_day_is_refused_and_its_neighbours_stay_wherever_it_starts(factor, hour, role):
    values = kept(hourly(DAY, DAY, DAY * factor, DAY, DAY, start_s=3600 * hour), role)
    assert set(values) <= set(DAY)
    assert len(values) >= 3 * 24


def test_cents_taken_for_euros_are_refused_on_the_cheap_days_too():
    assert kept(hourly(DAY * 100, DAY * 20, DAY * 100)) == []


def test_the_limits_follow_the_currency():
    assert len(kept(hourly(DAY * 400), currency="HUF")) == len(kept(hourly(DAY * 400), currency="XYZ")) == 24
    assert kept(hourly(DAY * 400)) == kept(hourly(DAY), currency="HUF") == []


def test_a_feed_in_rate_may_be_zero_and_a_cheap_market_may_fall_to_almost_nothing():
    assert len(kept(hourly(DAY * 0), "sell")) == 24
    assert len(kept(hourly(DAY / 200, start_s=86400), before={"price": hourly(DAY / 20)})) == 24


@pytest.mark.parametrize(("per_mwh", "why"), [(0, "all zero"), (0.1, "0.0001 EUR/kWh"), (100_000, "100 EUR/kWh")])
def test_a_services_wrong_prices_are_a_problem_and_the_fallback_is_used(service, tariff_of, per_mwh, why):
    service.answer = lambda request: (200, charts(16, per_mwh if request.query["bzn"] == "DE-LU" else 200))
    for _restart in range(2):
        tariff = tariff_of(CHARTS, CHARTS | {"bidding_zone": "AT"})
        assert (buy(tariff), tariff.source_in_use) == (0.2, "energy-charts 2")
        assert ("cannot be right" in tariff.alert, why in tariff.alert) == (True, True)


def test_a_wrong_message_does_not_replace_sound_prices(tariff_of):
    tariff = tariff_of({"kind": "mqtt", "topic": "prices", "unit": "EUR/kWh"})
    for price, alert in ((0.1, ""), (100, "check the unit"), (0, "all zero"), (0.1, "")):
        tariff.feeds[0].receive(json.dumps([{"start": NOW + 3600 * i, "price": price} for i in range(16)]).encode())
        assert buy(tariff) == 0.1
        assert alert in tariff.alert if alert else tariff.alert is None


def test_a_file_in_the_wrong_unit_is_refused(home, tariff_of):
    (home.folder / "spot.csv").write_text("time,EUR/kWh\n" + "".join(f"{NOW + 3600 * i:.0f},95\n" for i in range(16)))
    tariff = tariff_of({"kind": "csv", "path": "spot.csv"})
    assert (buy(tariff), "check the unit" in tariff.alert) == (None, True)
