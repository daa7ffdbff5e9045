"""Backtests with a car's sessions and with a daily need."""

import json

import numpy as np
import pytest

from hems.files.clean_csv import history_lines
from hems.model.history import History
from hems.model.time import iso
from hems.sim.backtest import replay, study
from hems.sim.backtest.cores import Pool

HOUR, FIRST_S = 3600, 1_746_057_600  # 2025-05-01
START_S = FIRST_S + 72 * HOUR
CONFIG = """
site.timezone = "UTC"
battery = {capacity_kwh = 1, max_charge_kw = 0.001, max_discharge_kw = 0.001}
tariff.buy = {energy_per_kwh = 0.3, windows = [{start = "00:00", end = "05:00", energy_per_kwh = 0.1}]}
tariff.sell.energy_per_kwh = 0.05
[[loads]]
name = "car"
max_kw = 4
"""


@pytest.fixture
def backtest(tmp_path, hems, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home.csv").write_text("".join(history_lines(History(FIRST_S, HOUR, np.full(24 * 20, 0.5)))))

    def run(sessions, *flags, hours=36, more_config="", jobs=1):
        (tmp_path / "hems.toml").write_text(CONFIG + more_config)
        rows = [f"{iso(START_S + a * HOUR)},{iso(START_S + b * HOUR)},{kwh}" for a, b, kwh in sessions]
        (tmp_path / "car.csv").write_text("\n".join(["plugged_in,plugged_out,energy_kwh", *rows]))
        period = ("--from", iso(START_S), "--to", iso(START_S + hours * HOUR))
        given = ("--sessions", "car=car.csv") if sessions else ()
        return hems("backtest", "home.csv", "--config=hems.toml", "--json", "--jobs", jobs, *period, *given, *flags)

    return run


def rows_of(result):
    return json.loads(result.stdout)["homes"]["home"]


def test_a_car_waits_for_the_night_rate_where_the_baselines_charge_it_at_once(backtest):
    rows = rows_of(backtest([(18.25, 31, 10)], "--controllers", "none,rbc,smpc-fg,sdp,mpc-ideal"))
    home_bill = 0.5 * (10 * 0.1 + 26 * 0.3)
    for name, row in rows.items():
        price = 0.3 if name in ("none", "rbc") else 0.1
        assert (row["total_cost"], row["unmet_kwh"]) == pytest.approx((home_bill + 10 * price, 0), abs=0.01)


def test_what_full_power_cannot_give_by_the_deadline_is_unmet(backtest):
    rows = rows_of(backtest([(1.5, 2.75, 8), (2.75, 3.5, 2)], "--controllers", "none,smpc-fg", hours=5))
    for row in rows.values():
        assert (row["unmet_kwh"], row["import_kwh"]) == pytest.approx((8 - 4 * 1.25, 2.5 + 5 + 2), abs=0.01)


@pytest.mark.parametrize(("controller", "first_known_hour"), [("sdp", 2.25), ("mpc-ideal", 0)])
def test_a_session_is_known_only_from_plug_in_except_to_perfect_foresight(
    backtest, monkeypatch, controller, first_known_hour
):
    problems, make_plan = [], replay.make_plan
    monkeypatch.setattr(replay, "make_plan", lambda one, *a, **k: problems.append(one) or make_plan(one, *a, **k))
    backtest([(2.25, 4, 3)], "--controllers", controller, hours=5)
    assert next(one.edges_s[0] for one in problems if one.needs) == START_S + first_known_hour * HOUR


def test_a_daily_need_comes_from_the_config(backtest):
    more_config = 'daily_kwh = 6\ndaily_from = "20:00"'
    assert rows_of(backtest([], "--controllers=smpc-fg", more_config=more_config))["smpc-fg"][
        "saving"
    ] == pytest.approx(6 * (0.3 - 0.1), abs=0.01)


def test_a_session_across_the_seam_of_two_stretches_is_served_once(backtest, monkeypatch):
    monkeypatch.setattr(study, "Pool", lambda _jobs: Pool(1))
    sessions = [(167.5, 171, 9), (171.25, 180, 5)]
    whole, spliced = (backtest(sessions, "--controllers=rbc", hours=336, jobs=jobs) for jobs in (1, 2))
    assert rows_of(spliced) == rows_of(whole)
    assert rows_of(spliced)["rbc"]["import_kwh"] == pytest.approx(336 * 0.5 + 14)


@pytest.mark.parametrize(
    ("sessions", "flags", "cause"),
    [
        ([(1, 5, 3), (4, 6, 1)], (), "begins before the one before it has ended"),
        ([(5, 1, 3)], (), "line 2: plugged_out must be later"),
        ([(1, 5, "nan")], (), "line 2: energy_kwh must be a number"),
        ([(100, 105, 3)], (), "has no session from 2025-05-04"),
        ([], ("--sessions", "van=car.csv"), 'needs a [[loads]] section with name = "van"'),
        ([], ("--sessions", "car=home.csv"), "has the columns plugged_in,plugged_out,energy_kwh"),
        ([], ("--sessions", "car.csv"), "write NAME=FILE"),
    ],
)
def test_bad_sessions_are_refused_with_their_cause(backtest, sessions, flags, cause):
    result = backtest(sessions, *flags)
    assert (result.exit_code, cause in result.stderr) == (2, True)
