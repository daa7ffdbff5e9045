import json
import sys

import pytest

from hems.files.clean_csv import history_lines, price_lines
from hems.model.time import iso
from hems.sim import demo as demo_module
from hems.sim.household import generate_household
from tests.support.tools import run

HEMS = (sys.executable, "-m", "hems")


def test_the_demo_beats_self_consumption_and_agrees_with_the_backtest(tmp_path):
    first_s = 1_755_043_200
    household, start = generate_household(first_s, 24), iso(first_s + 20 * 86400)
    (tmp_path / "home.csv").write_text("".join(history_lines(household.history)))
    (tmp_path / "prices.csv").write_text("".join(price_lines(household.market)))
    prices = ("--prices", tmp_path / "prices.csv", "--json")
    output = run(
        *HEMS,
        "demo",
        "--home",
        tmp_path / "home.csv",
        *prices,
        "--start",
        start,
        "--hours",
        30,
        "--speed",
        "max",
        check=True,
    )
    demo = json.loads(output.stdout)
    assert (demo["solver_failures"], demo["limit_violations"], output.stderr) == (0, 0, "")
    assert min(demo["plans"], demo["modbus_writes"], demo["mqtt_messages"]) >= 30
    assert demo["cost"] < demo["cost_rbc"]
    period = ("--from", start, "--to", iso(first_s + 20 * 86400 + 30 * 3600), "--controllers", "rbc")
    backtest = json.loads(run(*HEMS, "backtest", tmp_path / "home.csv", *prices, *period, check=True).stdout)
    assert demo["cost_rbc"] == pytest.approx(backtest["summary"]["rbc"]["total_cost"], abs=0.02)
    stored_kwh = demo["stored_kwh"] - demo["stored_rbc_kwh"]
    assert demo["saving_shown"] == pytest.approx(
        demo["cost_rbc"] - demo["cost"] + 0.2 * stored_kwh, abs=0.03 + 0.05 * abs(stored_kwh)
    )


def test_on_a_worn_plant_both_bills_are_that_plants_and_the_saving_shown_is_true(tmp_path):
    first_s = 1_755_043_200
    household, start = generate_household(first_s, 24), iso(first_s + 20 * 86400 + 8 * 3600)
    (tmp_path / "home.csv").write_text("".join(history_lines(household.history)))
    (tmp_path / "prices.csv").write_text("".join(price_lines(household.market)))
    options = (tmp_path / "home.csv", "--prices", tmp_path / "prices.csv", "--plant", "worn", "--json")
    demo = json.loads(run(*HEMS, "demo", "--home", *options, "--start", start, "--hours", 12, "--speed", "max").stdout)
    period = ("--from", start, "--to", iso(first_s + 20 * 86400 + 20 * 3600), "--controllers", "rbc")
    backtest = json.loads(run(*HEMS, "backtest", *options, *period, check=True).stdout)
    assert demo["cost_rbc"] == pytest.approx(backtest["summary"]["rbc"]["total_cost"], abs=0.02)
    assert demo["saving_shown"] == pytest.approx(demo["saving_true"], abs=0.05)
    assert demo["limit_violations"] == 0


def test_nothing_is_generated_when_home_and_prices_are_given(monkeypatch):
    household = generate_household(0, 3)
    monkeypatch.delattr(demo_module, "generate_household")
    assert demo_module.script_of(household.history, household.market, 86400, 24).history is household.history


def test_the_demo_tells_what_it_does_and_ends_with_both_bills():
    lines = run(*HEMS, "demo", "--hours", 2, "--speed", "max", check=True).stdout.splitlines()
    assert "http://127.0.0.1:" in lines[0]
    assert lines[3].startswith("Mon 02:10")
    assert [line.partition(":")[0] for line in lines[-2:]] == ["The bill with hems", "The bill with self-consumption"]


def test_a_car_gets_its_energy_for_less_than_charging_at_once():
    night = ("--start", "2025-09-08T15:30Z", "--hours", 14, "--speed", "max", "--json")
    demo = json.loads(run(*HEMS, "demo", "--car", *night, check=True).stdout)
    assert (demo["car_kwh"], demo["car_rbc_kwh"]) == pytest.approx((12, 12), abs=0.02)
    assert (demo["cost"] < demo["cost_rbc"] - 0.2, demo["solver_failures"], demo["limit_violations"]) == (True, 0, 0)
