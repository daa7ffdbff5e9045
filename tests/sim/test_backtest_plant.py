"""Backtests on a plant that loses more than its config says, or that holds PV back."""

import json

import numpy as np
import pytest

from hems.files.clean_csv import history_lines
from hems.forecast.home_model import HomeModel
from hems.model.history import History
from hems.model.time import iso
from hems.planning.planner import make_plan
from hems.sim.backtest import replay
from hems.sim.backtest.record import CensoredRecord

DAY, FIRST_S = 86400, 1_748_736_000  # 2025-06-01
CONFIG = """
site.timezone = "UTC"
battery = {capacity_kwh = 4, max_charge_kw = 4, max_discharge_kw = 4, min_soc_percent = 0, charge_efficiency = 1}
tariff.buy.energy_per_kwh = 0.3
"""
PV_KW = np.array([0.0] * 9 + [4, 4, 8, 8] + [0] * 11)


@pytest.fixture
def rows_of(tmp_path, hems):
    def run(lines, days, *flags, sell=0.1):
        pv_kw = np.tile(PV_KW, days)
        (tmp_path / "home.csv").write_text("".join(history_lines(History(FIRST_S, 3600, 1 - pv_kw, pv_kw))))
        (tmp_path / "hems.toml").write_text(f"{CONFIG}tariff.sell.energy_per_kwh = {sell}\n{lines}")
        result = hems(
            "backtest", tmp_path / "home.csv", "--config", tmp_path / "hems.toml", "--json", "--jobs=1", *flags
        )
        return json.loads(result.stdout)["homes"]["home"]

    return run


@pytest.mark.parametrize(("limit", "lost_kwh"), [("export_limit_kw", 2 * (7 - 6)), ("ac_limit_kw", 2 * (8 - 6))])
def test_pv_beyond_either_limit_is_lost_once_the_battery_is_full(rows_of, limit, lost_kwh):
    rows = rows_of(f"rules.{limit} = 6", 1, "--controllers", "none,rbc")
    assert [rows[name]["curtailed_kwh"] for name in ("none", "rbc")] == pytest.approx([lost_kwh, lost_kwh])
    assert rows["none"]["export_kwh"] == pytest.approx(3 + 3 + 7 + 7 - lost_kwh)


def test_the_forecaster_sees_only_what_a_meter_would_have_seen(rows_of, monkeypatch):
    seen, forecast = [], HomeModel.forecasts

    def watched(self, history, horizons, weather):
        past = history.between(0, horizons[-1][0])
        seen[:] = past.net_load_kw.copy(), past.pv_kw.copy(), past.curtailed_share.copy()
        return forecast(self, history, horizons, weather)

    monkeypatch.setattr(HomeModel, "forecasts", watched)
    rows_of("rules.export_limit_kw = 6", 2, "--controllers", "sdp", "--from", iso(FIRST_S + DAY))
    net_load_kw, pv_kw, curtailed_share = seen
    assert (net_load_kw.min(), pv_kw.max()) == pytest.approx((-6, 7))
    assert np.flatnonzero(curtailed_share).tolist() == [11, 12, 24 + 11, 24 + 12]


def test_curtailed_minutes_are_shared_out_over_the_stored_quarter_hours():
    truth = History(0, 600, np.full(3, -5.0), np.full(3, 6.0))
    record = CensoredRecord(truth)
    record.hide(600, 600, 3.0)
    assert record.history.net_load_kw == pytest.approx([-4, -4])
    assert record.history.pv_kw == pytest.approx([5, 5])
    assert record.history.curtailed_share == pytest.approx([1 / 3, 1 / 3])


def test_every_baseline_runs_on_the_chosen_plant(rows_of):
    ideal, measured, worn = (
        rows_of("", 2, "--controllers", "none,rbc,timer", "--plant", plant) for plant in ("ideal", "measured", "worn")
    )
    assert ideal["none"]["total_cost"] == worn["none"]["total_cost"]
    for name in ("rbc", "timer"):
        assert ideal[name]["total_cost"] < measured[name]["total_cost"] < worn[name]["total_cost"]
    assert worn["rbc"]["saving"] == 0
    assert worn["rbc"]["battery_cycles"] < 2 * 0.85


def test_the_planner_learns_that_a_worn_battery_holds_less(rows_of, monkeypatch):
    capacities_kwh = []

    def watched(problem, *_, **__):
        capacities_kwh.append(problem.battery.max_energy_kwh)
        return make_plan(problem, "rbc", wanted_steps=1)

    monkeypatch.setattr(replay, "make_plan", watched)
    rows_of("", 12, "--controllers", "mpc-ideal", "--plant", "worn")
    assert (capacities_kwh[0], capacities_kwh[-1]) == pytest.approx((4, 0.85 * 4), rel=0.06)


@pytest.mark.parametrize("opted_in", [True, False])
def test_feed_in_at_a_negative_price_is_curtailed_only_by_a_plan_and_only_where_the_owner_opts_in(rows_of, opted_in):
    rule = f"rules.curtail_at_negative_prices = {str(opted_in).lower()}"
    rows = rows_of(rule, 1, "--controllers", "mpc-ideal,rbc", sell=-0.1)
    lost_kwh = 3 + 3 + 7 + 7 - 4
    assert (rows["rbc"]["curtailed_kwh"], rows["rbc"]["export_kwh"]) == pytest.approx((0, lost_kwh))
    ours = rows["mpc-ideal"]
    assert (ours["curtailed_kwh"], ours["export_kwh"]) == pytest.approx(
        (lost_kwh, 0) if opted_in else (0, lost_kwh), abs=0.01
    )
