import json

import pytest

from hems.store.problem_file import problem_document
from tests.support.problems import certain

PROBLEM = problem_document(certain([1, 2], 0.3, 0.1))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([], "must be an object"),
        (PROBLEM | {"steps": []}, "steps"),
        (PROBLEM | {"steps": PROBLEM["steps"] * 501}, "at most 1000"),
        (PROBLEM | {"energy_kwh": float("nan")}, "energy_kwh = nan"),
        (PROBLEM | {"step_hours": 0}, "step_hours = 0"),
        (PROBLEM | {"battery": PROBLEM["battery"] | {"min_energy_kwh": 9}}, "min_energy_kwh is above"),
        (PROBLEM | {"steps": [PROBLEM["steps"][0] | {"weights": [0.5]}]}, "add up to 0.5"),
        (PROBLEM | {"wear": 1}, "wear"),
    ],
)
def test_a_bad_problem(tmp_path, hems, document, cause):
    (tmp_path / "problem.json").write_text(json.dumps(document))
    result = hems("plan", tmp_path / "problem.json", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run --config nothing.toml", "does not exist"),
        ("run --config home.csv", "not valid TOML"),
        ("demo --speed fast", "neither"),
        ("demo --home home.csv --start 2030-01-01", "has data from"),
        ("demo --prices prices.csv", "no buy price"),
        ("backtest home.csv", "--prices"),
        ("backtest home.csv --prices home.csv", "no price column"),
        ("backtest prices.csv --prices prices.csv", "no load"),
        ("backtest home.csv home.csv --prices prices.csv", "--one-home"),
        ("backtest home.csv --prices prices.csv --from 2030-01-01", "none between"),
        ("backtest home.csv --prices prices.csv --from tomorrow", "not a date"),
        ("backtest home.csv --prices prices.csv --controllers best", "choose from"),
        ("backtest home.csv --prices prices.csv --battery-kwh nan", "battery-kwh"),
        ("backtest home.csv --prices prices.csv --report no/such.html", "does not exist"),
        ("convert home.csv --timezone Mars", "no time zone"),
        ("convert home.csv --column a=b", "NAME=ROLE"),
        ("hil --scenario nothing", "neither a file nor"),
        ("init --yes", "--host is needed"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(tmp_path, hems, monkeypatch, command, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home.csv").write_text("timestamp,net_load_kw\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,2")
    (tmp_path / "prices.csv").write_text(
        "timestamp,buy_per_kwh,sell_per_kwh\n2025-01-01T00:00Z,0.3,0.1\n2025-01-01T01:00Z,0.3,0.1"
    )
    result = hems(*command.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
