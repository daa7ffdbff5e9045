"""A peak price in the running daemon, judged by the plant's own meter."""

from collections import defaultdict

import numpy as np
import pytest

from hems.model.history import History
from hems.status.explain import explain
from hems.status.locale import Locale
from tests.support.home import CHEAP_AT_NOON, NOON_S

DEAR_PEAK_CHEAP_NOON = {"buy": CHEAP_AT_NOON, "peak": {"price_per_kw": 40, "free_kw": 2.5}}


@pytest.fixture
def kitchen(home):
    """It has cooked with 6 kW for half an hour each noon."""
    day = np.full(96, 0.5)
    day[:2] = 6
    home.database.import_history(History(NOON_S - 4 * 86400, 900, np.tile(day, 4)))
    home.document["control"] |= {"tick_s": 10, "stale_after_s": 30}
    home.document["tariff"] |= {"buy": {"energy_per_kwh": 0.3}, "peak": {"price_per_kw": 4, "free_kw": 2.5}}
    home.means_kw, home.plant.energy_kwh = defaultdict(float), 1.7
    return home


def run(home, minutes):
    for _ in range(6 * minutes):
        window, status = int(home.clock.elapsed_s // 900), home.run(10)
        home.means_kw[window] += max(home.plant.grid_kw, 0) / 90
    return status


def sentence(home, status):
    return explain(status, Locale(home.config.site.zone, "EUR"))


def test_a_peak_is_shaved_through_a_restart_and_counts_in_the_saving(kitchen):
    kitchen.load_kw = 5.5
    with kitchen.daemon():
        assert "to keep the month's peak at 2.5 kW" in sentence(kitchen, run(kitchen, 7))
    with kitchen.daemon():
        status = run(kitchen, 23)
    assert list(kitchen.means_kw.values()) == pytest.approx([2.47, 2.47], abs=0.08)
    assert (status.peak.peak_kw, status.alerts) == (pytest.approx(2.47, abs=0.05), {})
    # Left to itself, the battery is empty after 20 minutes, and the second window's mean is over 3.5 kW.
    assert 4 < status.savings.total < 6


def test_energy_is_kept_and_bought_back_and_the_sentence_says_so(kitchen):
    kitchen.plant.energy_kwh = 0.5
    with kitchen.daemon():
        assert sentence(kitchen, run(kitchen, 2)).startswith("Charging from the grid, to keep")
        kitchen.plant.energy_kwh = kitchen.service.daemon.status.peak.shaving.kept_kwh
        assert sentence(kitchen, run(kitchen, 2)).endswith("kWh against peaks above 2.5 kW.")
        assert kitchen.plant.grid_kw == pytest.approx(1, abs=0.1)


def test_a_peak_that_is_paid_for_is_kept_over_a_restart_and_free_to_use(kitchen):
    kitchen.document["tariff"] |= DEAR_PEAK_CHEAP_NOON
    kitchen.plant.energy_kwh, kitchen.load_kw = 0, 4
    with kitchen.daemon():
        assert "nothing against an import that may raise the month's peak" in sentence(kitchen, run(kitchen, 5))
        run(kitchen, 10)
    kitchen.load_kw = 1
    with kitchen.daemon():
        status = run(kitchen, 15)
    assert (status.peak.peak_kw, status.peak.cost / 40) == pytest.approx((4, 1.5), abs=0.1)
    assert 3.6 < kitchen.means_kw[1] < 4.05


def test_a_power_cut_adds_nothing_and_a_forced_mode_is_not_limited(kitchen):
    with kitchen.daemon() as daemon:
        kitchen.load_kw, kitchen.plant.has_grid = 3, False
        assert run(kitchen, 5).peak.peak_kw < 0.05
        kitchen.plant.has_grid = True
        daemon.inbox.submit_by_hand("mode", b"charge")
        status = run(kitchen, 25)
    assert status.peak.shaving is None
    assert status.peak.peak_kw == pytest.approx(kitchen.means_kw[1], abs=0.2)
    assert status.peak.peak_kw > 4


def test_a_car_stays_under_the_peak_until_its_deadline_needs_more(kitchen):
    kitchen.give_history()  # Of quiet days, in place of the cooking.
    kitchen.document["loads"], kitchen.load_kw = [{"name": "car", "max_kw": 7}], 0.5
    kitchen.document["tariff"] |= DEAR_PEAK_CHEAP_NOON
    with kitchen.daemon() as daemon:
        daemon.inbox.submit_by_hand("need", b'{"energy_kwh": 10, "by": "20:00"}')
        for _ in range(90):
            kitchen.load_kw = 0.5 + (kitchen.run(10).loads[0].setpoint_kw or 0)
        assert daemon.status.loads[0].remaining_kwh < 9.7
        assert daemon.status.peak.peak_kw <= 2.5
        daemon.inbox.submit_by_hand("need", b'{"energy_kwh": 6.3, "by": "13:15"}')
        status = kitchen.run(30)
    assert (status.loads[0].setpoint_kw, status.alerts) == (pytest.approx(7, abs=0.3), {})
