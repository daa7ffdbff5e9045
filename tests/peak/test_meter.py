"""The month's peak and the running window."""

from collections import defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hems.model.peak import PeakMeter, PeakTariff
from hems.model.records import Interval
from hems.peak.bill import peak_costs
from hems.peak.book import Compared, PeakBook
from hems.peak.law import allowed_kw
from hems.peak.meter import counted, meter_at, paid_kw

BRUSSELS = ZoneInfo("Europe/Brussels")
TARIFF = PeakTariff(4.0, 2.5, 900, BRUSSELS)
JULY_S = datetime(2025, 7, 1, tzinfo=BRUSSELS).timestamp()


def after(*stretches):
    """Each is seconds from the start of July, a length and a power."""
    meter = PeakMeter()
    for start_s, seconds, grid_kw in stretches:
        meter, _ = counted(meter, TARIFF, JULY_S + start_s, seconds, grid_kw)
    return meter


@pytest.mark.parametrize(("zone", "minutes"), [("Europe/Brussels", 15), ("Europe/Oslo", 60), ("Asia/Kathmandu", 60)])
def test_meter_and_bill_agree_with_a_count_by_the_wall_clock_over_a_clock_change_and_a_month_end(zone, minutes):
    tariff, rng = PeakTariff(4.0, 1.0, 60 * minutes, ZoneInfo(zone)), np.random.default_rng(minutes)
    edges_s = 1_761_400_200 + 300.0 * np.arange(2400)  # From 25 October 2025, inside a window.
    grid_kw = rng.normal(1, 3, len(edges_s) - 1)
    sums, meter, cost = defaultdict(lambda: defaultdict(float)), PeakMeter(), 0.0
    for start_s, power_kw in zip(edges_s.tolist(), grid_kw.tolist(), strict=False):
        at = datetime.fromtimestamp(start_s, tariff.zone)
        sums[at.month][at.day, at.hour, at.fold, at.minute // minutes] += max(power_kw, 0) * 5 / minutes
        meter, added = counted(meter, tariff, start_s, 300, power_kw)
        cost += added
    expected = sum(4 * (max(windows.values()) - 1) for windows in sums.values())
    assert (cost, peak_costs(tariff, edges_s, grid_kw).sum()) == pytest.approx((expected, expected))
    assert meter.peak_kw == pytest.approx(max(sums[11].values()))


def test_an_hours_mean_counts_for_each_of_its_windows_and_is_charged_where_it_occurs():
    costs = peak_costs(TARIFF, JULY_S + 3600.0 * np.arange(-2, 4), np.array([3, 2, 2.5, 4, 3.5]))
    assert costs == pytest.approx([2, 0, 0, 6, 0])


def test_a_stretch_over_local_midnight_is_shared_between_the_months():
    meter, cost = counted(PeakMeter(), TARIFF, JULY_S - 600, 900, 9)
    assert (meter.peak_kw, cost) == pytest.approx((3, 4 * (6 - 2.5) + 4 * (3 - 2.5)))


def test_last_months_peak_is_not_paid_for_even_before_the_first_reading():
    meter = after((-900, 900, 6))
    assert [paid_kw(meter, TARIFF, JULY_S + offset_s) for offset_s in (-1, 0)] == [6, 2.5]


def test_a_gap_adds_nothing_to_the_peak_and_leaves_nothing_to_spend():
    meter = after((0, 300, 6))
    assert meter.peak_kw == pytest.approx(2)
    # Five minutes at 6 kW, and five unknown ones at 4 kW, leave 2 kW for the last five.
    assert allowed_kw(meter_at(meter, TARIFF, JULY_S + 600), 4, JULY_S + 600, 1) == pytest.approx(2, abs=0.07)


def test_a_clock_that_is_set_back_does_not_fill_a_window_twice():
    assert after((0, 800, 4.5), (100, 800, 4.5)).peak_kw == pytest.approx(4)


@pytest.mark.parametrize("wrong_s", [-40 * 86400, 40 * 86400])
def test_the_peak_survives_a_visit_to_another_month(wrong_s):
    assert after((86400, 900, 6), (wrong_s, 900, 9), (90000, 900, 1)).peak_kw == pytest.approx(6)


def test_a_month_that_really_begins_forgets_what_a_wrong_clock_put_into_it():
    assert after((-9000, 900, 3), (9000, 900, 9), (-900, 900, 1), (0, 900, 1)).peak_kw == pytest.approx(1)


def test_a_new_tariff_starts_from_the_quarter_hours_that_were_measured_this_month():
    rows = [(-900, 900, 9), (0, 900, 4), (900, 450, 7), (1800, 0, None)]
    kept = [Interval(int(JULY_S) + start_s, 900, measured_s, 20, None, kw) for start_s, measured_s, kw in rows]
    book = PeakBook(TARIFF, None, False, lambda a, b: [one for one in kept if a <= one.start_s < b], JULY_S + 9000)
    status = book.status(JULY_S + 9000, None)
    assert (status.peak_kw, status.cost) == pytest.approx((4, 6))


@pytest.mark.parametrize(("observes", "own_kw"), [(False, 5), (True, 3)])
def test_while_hems_observes_it_steers_by_the_simulated_meter_and_reports_the_real_one(observes, own_kw):
    book = PeakBook(TARIFF, None, observes, lambda *_: [], JULY_S)
    costs = book.add(JULY_S, 900, 5, Compared(3, 6, 7))
    assert costs == pytest.approx((4 * (own_kw - 2.5), 14, 18))
    assert (book.meter.peak_kw, book.status(JULY_S + 900, None).peak_kw) == pytest.approx((own_kw, 5))
