"""From a service's outage to the battery's power, through the whole daemon."""

import pytest

from tests.support.home import NOON_S
from tests.support.prices import CHARTS

WINDOW = {"start": "12:00", "end": "13:00"}


@pytest.fixture
def battery_kw(home, service):
    """At noon, under a load of 1 kW. All days have the same prices, and those from `until_s` on are missing."""

    def run(noon_per_mwh, until_s, windows=(), missing_h=99):
        all_s = range(NOON_S - 8 * 86400, NOON_S + 36 * 3600, 3600)
        hours_s = [time_s for time_s in all_s if not until_s <= time_s < until_s + 3600 * missing_h]
        per_mwh = [noon_per_mwh if (time_s - NOON_S) % 86400 == 0 else 200 for time_s in hours_s]
        service.always(200, {"unix_seconds": hours_s, "price": per_mwh})
        buy = {"grid_fee_per_kwh": 0.2, "windows": windows}
        home.document["tariff"] = {"buy": buy, "sources": [CHARTS | {"url": service.url}]}
        home.give_history()
        with home.daemon():
            home.status = home.run(25)
        return home.status.reading.battery_kw

    return run


@pytest.mark.parametrize(("noon_per_mwh", "sign"), [(0, -1), (900, 1)])
def test_it_trades_on_a_published_price(battery_kw, noon_per_mwh, sign):
    assert sign * battery_kw(noon_per_mwh, NOON_S + 12 * 3600) > 1.5


@pytest.mark.parametrize("missing_h", [99, 1])
@pytest.mark.parametrize("noon_per_mwh", [0, 900])
def test_it_does_not_on_an_estimate_even_if_later_prices_are_known(home, battery_kw, noon_per_mwh, missing_h):
    assert -0.1 < battery_kw(noon_per_mwh, NOON_S, missing_h=missing_h) < 1.1
    step = home.status.planned.plan.steps[0]
    assert (step.import_kw < 1.2, step.export_kw < 0.1, home.status.price_source) == (True, True, "estimate")


@pytest.mark.parametrize("price", [{"grid_fee_per_kwh": 0}, {"energy_per_kwh": 0}])
def test_a_known_window_still_counts(battery_kw, price):
    assert battery_kw(200, NOON_S - 12 * 3600, [WINDOW | price]) < -1.5
