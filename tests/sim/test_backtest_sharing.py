"""Whatever makes a backtest quick must leave its result as it was."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hems.config.load import parse_config
from hems.files.hints import Hints
from hems.forecast.home_model import HomeModel
from hems.sim.backtest import study
from hems.sim.backtest.cores import Pool
from hems.sim.backtest.known_prices import KnownPrices
from hems.sim.backtest.results import results_of
from hems.sim.backtest.setup import Overrides, terms_of
from hems.sim.backtest.study import Study, run_studies, run_study
from hems.sim.backtest.terms import prepare_home
from hems.sim.household import generate_household

DAY, FIRST_S = 86400, 1_759_276_800  # 2025-10-01, so that the clocks change on the way.
HOME = generate_household(FIRST_S, 32)
HOURLY = HOME.history.resampled(3600)
NIGHT = {"start": "00:00", "end": "05:00", "grid_fee_per_kwh": 0.01}
FIXED = {"buy": {"energy_per_kwh": 0.2, "grid_fee_per_kwh": 0.1, "windows": [NIGHT]}, "sell": {"energy_per_kwh": 0.05}}
DYNAMIC = {"buy": {"grid_fee_per_kwh": 0.1, "windows": [NIGHT]}}


def terms_with(tariff, first_day, days, capacity_kwh=6, **sections):
    battery = {"capacity_kwh": capacity_kwh, "max_charge_kw": 4, "max_discharge_kw": 4}
    config = parse_config(
        {"site": {"timezone": "Europe/Berlin"}, "battery": battery, "tariff": FIXED, **sections}, Path()
    )
    terms, start_s = terms_of(config, None, Hints(), Overrides()), FIRST_S + first_day * DAY
    retail = replace(terms.retail, config=type(config.tariff).model_validate(tariff))
    return replace(terms, retail=retail, market=HOME.market, start_s=start_s, end_s=start_s + days * DAY)


@pytest.mark.parametrize("is_live", [True, False])
@pytest.mark.parametrize("deadline_s", [-DAY, 30.1 * 3600])
def test_prices_worked_out_once_a_day_are_those_worked_out_each_time(is_live, deadline_s):
    terms = replace(terms_with(DYNAMIC, 0, 1), is_live=is_live)
    has_gap = {role: series.between(0, FIRST_S + 26.5 * DAY) for role, series in terms.market.items()}
    terms = replace(terms, market=has_gap)
    known = KnownPrices(terms)
    for now_s in np.arange(FIRST_S + 23 * DAY, FIRST_S + 28 * DAY, 2700.0):
        quick, slow = known.steps_at(now_s, now_s + deadline_s), terms.steps_at(now_s, now_s + deadline_s)
        assert all(np.array_equal(getattr(quick, name), getattr(slow, name)) for name in slow.__slots__)


@pytest.mark.parametrize("capacity_kwh", [6, 500], ids=["forgets its start", "never fills"])
def test_a_home_cut_into_stretches_gives_the_result_of_one_run(monkeypatch, capacity_kwh):
    terms = terms_with(FIXED, 5, 15, capacity_kwh, planner={"horizon_hours": 4})
    terms = replace(terms, horizon=replace(terms.horizon, longest_s=4 * 3600))
    homes, controllers = [prepare_home("home", HOURLY, terms)], ["sdp", "timer", "none"]
    (whole,) = run_study(homes, terms, controllers, jobs=1)
    monkeypatch.setattr(study, "Pool", lambda _jobs: Pool(1))
    (spliced,) = run_study(homes, terms, controllers, jobs=3)
    assert all(np.array_equal(whole.traces[name], spliced.traces[name]) for name in controllers)
    assert (whole.score, len(whole.fans)) == (spliced.score, len(spliced.fans))


def test_other_processes_give_the_same_result_and_report_every_plan():
    terms = terms_with(DYNAMIC, 20, 1)
    one = Study([prepare_home(name, HOURLY, terms) for name in "ab"], terms, ["smpc-fg", "rbc"])
    reported = []
    alone, together = (results_of(run_studies([one], jobs, reported.append)[0], terms) for jobs in (1, 2))
    assert alone == together
    assert sum(reported) == 2 * one.plan_count == 2 * 2 * 24


def test_studies_share_each_forecast_and_give_what_they_give_alone(monkeypatch):
    made, forecasts = [], HomeModel.forecasts
    monkeypatch.setattr(HomeModel, "forecasts", lambda *given: made.extend(given[2]) or forecasts(*given))
    every = [terms_with(tariff, 20, 1) for tariff in (DYNAMIC, FIXED)]
    studies = [Study([prepare_home("home", HOURLY, terms)], terms, ["sdp"]) for terms in every]
    together = run_studies(studies, jobs=1)
    assert len(made) == 24
    for one, (shared,) in zip(studies, together, strict=True):
        ((alone,),) = run_studies([one], jobs=1)
        assert np.array(shared.traces["sdp"]) == pytest.approx(np.array(alone.traces["sdp"]), abs=1e-9)
        assert shared.score == pytest.approx(alone.score)
