"""Backtests under a peak price."""

import json

import numpy as np
import pytest

from hems.files.clean_csv import history_lines
from hems.model.history import History
from hems.model.time import iso

HOUR, DAY, START_S = 3600, 86400, 1_751_328_000  # 2025-07-01
CONFIG = """
site.timezone = "UTC"
battery = {capacity_kwh = 8, max_charge_kw = 5, max_discharge_kw = 5}
tariff.sell.energy_per_kwh = 0.05
tariff.buy.energy_per_kwh = 0.3
"""
PEAK = "tariff.peak = {price_per_kw = 4, free_kw = 2.5}\n"
NIGHT_RATE = 'tariff.buy.windows = [{start = "00:00", end = "05:00", energy_per_kwh = 0.1}]\n'


@pytest.fixture
def rows(tmp_path, hems, monkeypatch):
    """Of one day in a home that cooks for half an hour each evening."""
    monkeypatch.chdir(tmp_path)

    def run(cooking_kw, config, *flags):
        day = np.full(96, 0.5)
        day[72:74] = cooking_kw
        (tmp_path / "home.csv").write_text("".join(history_lines(History(START_S - 9 * DAY, 900, np.tile(day, 10)))))
        (tmp_path / "hems.toml").write_text(CONFIG + config)
        flags = ("--from", iso(START_S), "--controllers", "none,rbc,smpc-fg", "--jobs", 1, "--json", *flags)
        return json.loads(hems("backtest", "home.csv", "--config=hems.toml", *flags).stdout)["homes"]["home"]

    return run


def test_every_controller_pays_for_its_peak_and_hems_shaves_it(rows):
    found = rows(6.5, PEAK)
    assert [found[name]["peak_cost"] for name in ("none", "rbc", "smpc-fg")] == pytest.approx([16, 16, 0], abs=0.3)
    assert (found["none"]["import_cost"], found["none"]["total_cost"]) == pytest.approx((4.5, 20.5))
    assert 14.5 < found["smpc-fg"]["saving"] < 16


def test_a_home_without_peaks_loses_nothing(rows):
    assert rows(2, PEAK)["smpc-fg"]["saving"] == pytest.approx(0, abs=1e-3)


def test_the_night_rate_is_still_used_but_under_the_free_amount(rows):
    free, bound = (rows(2, NIGHT_RATE + more)["smpc-fg"] for more in ("", PEAK))
    assert (bound["peak_cost"], bound["saving"]) == pytest.approx((0, free["saving"]), abs=0.05)
    assert bound["saving"] > 1


@pytest.mark.parametrize(("hours", "energy_kwh", "most_kw"), [(12, 15, 2.5), (5, 20, 5.1), (2, 14, 7.5)])
def test_a_car_passes_the_peak_only_as_far_as_its_deadline_needs(rows, tmp_path, hours, energy_kwh, most_kw):
    session = f"{iso(START_S + 8 * HOUR)},{iso(START_S + (8 + hours) * HOUR)},{energy_kwh}"
    (tmp_path / "car.csv").write_text(f"plugged_in,plugged_out,energy_kwh\n{session}")
    found = rows(0.5, PEAK + 'loads = [{name = "car", max_kw = 7}]', "--sessions", "car=car.csv")
    assert (found["rbc"]["peak_cost"], found["smpc-fg"]["unmet_kwh"]) == pytest.approx((20, 0), abs=1e-3)
    assert found["smpc-fg"]["peak_cost"] <= 4 * (most_kw - 2.5) + 1e-3
