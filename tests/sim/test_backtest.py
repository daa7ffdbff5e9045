import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from hems.config.load import parse_config
from hems.files.clean_csv import history_lines, price_lines
from hems.files.hints import Hints
from hems.model.controllers import BACKTEST_CONTROLLERS
from hems.model.history import History
from hems.model.rules import Rules
from hems.model.time import iso
from hems.sim.backtest.setup import Overrides, terms_of
from hems.sim.backtest.study import run_study
from hems.sim.backtest.terms import prepare_home
from hems.sim.household import generate_household
from tests.support.browser import browser_page, scrolls_sideways

DAY, FIRST_S = 86400, 1_755_043_200  # 2025-08-13
START_S, HOME = FIRST_S + 20 * DAY, generate_household(FIRST_S, 28)
HOURLY = HOME.history.resampled(3600)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "home.csv").write_text("".join(history_lines(HOURLY)))
    (tmp_path / "prices.csv").write_text("".join(price_lines(HOME.market)))
    return (
        tmp_path / "home.csv",
        "--prices",
        tmp_path / "prices.csv",
        "--from",
        iso(START_S),
        "--to",
        iso(START_S + 3 * DAY),
    )


@pytest.fixture
def terms(files):
    return replace(terms_of(None, files[2], Hints(), Overrides()), start_s=START_S, end_s=START_S + 2 * DAY)


def traces(history, terms, controllers):
    return run_study([prepare_home("home", history, terms)], terms, controllers, jobs=1)[0].traces


def test_a_worked_example_with_a_gap(tmp_path, hems):
    hours = [f"2025-06-01T0{hour}:00Z" for hour in range(4)]
    (tmp_path / "a.b.csv").write_text("\n".join(["timestamp,net_load_kw", *map("{},{}".format, hours, (-6, "", 1, 5))]))
    (tmp_path / "p.csv").write_text(
        "\n".join(["timestamp,buy_per_kwh,sell_per_kwh", *(f"{hour},0.4,0.1" for hour in hours)])
    )
    result = json.loads(
        hems(
            "backtest", tmp_path / "a.b.csv", "--prices", tmp_path / "p.csv", "--controllers", "none,rbc", "--json"
        ).stdout
    )
    import_kwh = 6 - 5.12 * 0.98**2
    expected = {
        "import_kwh": import_kwh,
        "export_kwh": 0.88,
        "total_cost": 0.4 * import_kwh - 0.088,
        "battery_cycles": 5.12 * 0.98 / 7.68,
        "rank": 1,
    }
    assert {key: result["homes"]["a"]["rbc"][key] for key in expected} == pytest.approx(expected)
    assert (result["homes"]["a"]["none"]["total_cost"], result["data"]["a"]["hours_without_load"]) == pytest.approx(
        (1.8, 1)
    )


NIGHT_RATE = """
site.timezone = "Europe/Berlin"
tariff.buy = {energy_per_kwh = 0.3, windows = [{start = "02:00", end = "04:00", energy_per_kwh = 0.1}]}
tariff.sell.energy_per_kwh = 0.05
[battery]
capacity_kwh = 4
max_charge_kw = 4
max_discharge_kw = 4
min_soc_percent = 0
charge_efficiency = 1
discharge_efficiency = 0.75
wear_cost_per_kwh = 0.02
"""


@pytest.mark.parametrize(
    ("window", "bill"),
    [('"02:00", end = "04:00"', 0.1 * (2 + 4) + 0.3 * (6 - 3)), ('"20:00", end = "21:00"', 0.3 * (5 + 4))],
    ids=["in the cheap window", "or else until five"],
)
def test_the_timer_fills_the_battery_and_its_saving_is_after_wear(tmp_path, hems, window, bill):
    (tmp_path / "hems.toml").write_text(NIGHT_RATE.replace('"02:00", end = "04:00"', window))
    rows = [f"2025-06-01T0{hour}:00+02:00,1" for hour in range(8)]
    (tmp_path / "a.csv").write_text("\n".join(["timestamp,net_load_kw", *rows]))
    result = hems("backtest", tmp_path / "a.csv", "--config", tmp_path / "hems.toml", "--controllers=timer", "--json")
    row = json.loads(result.stdout)["homes"]["a"]["timer"]
    left_alone = 0.1 * 2 + 0.3 * 6 if "02:00" in window else 0.3 * 8
    assert (row["total_cost"], row["wear_cost"], row["saving"]) == pytest.approx((bill, 0.06, left_alone - bill - 0.06))


def test_the_timer_matches_the_reference_on_the_owners_homes(shared, hems):
    owners = shared / "data" / "owners"
    flags = ("--from", "2025-02-01", "--to", "2025-12-20", "--controllers", "timer", "--json")
    files = [owners / "homes" / f"{name}.csv" for name in ("de_konstanz", "nl_p1mon")]
    homes = json.loads(hems("backtest", *files, "--config", owners / "contracts/night-rate.toml", *flags).stdout)
    with (owners / "reference_savings.csv").open() as file:
        expected = {row["home"]: row["timer"] for row in csv.DictReader(file) if row["contract"] == "night-rate"}
    for name, rows in homes["homes"].items():
        assert rows["timer"]["saving"] == pytest.approx(float(expected[name]), abs=0.1)


def test_none_and_rbc_match_the_reference_on_the_real_homes(shared, hems):
    data = shared / "data"
    period = ("--from", "2025-07-20", "--to", "2025-12-20", "--controllers", "none,rbc", "--json")
    homes = json.loads(
        hems("backtest", *(data / "homes").iterdir(), "--prices", data / "prices/paper_tariff_2025.csv", *period).stdout
    )["homes"]
    with (data / "reference_costs.csv").open() as file:
        expected = {(row["home"], name): float(row[name]) for row in csv.DictReader(file) for name in ("none", "rbc")}
    assert {
        (home, name): row["total_cost"] for home, rows in homes.items() for name, row in rows.items()
    } == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(("history", "step_s"), [(HOURLY, 3600), (HOME.history, 900)], ids=["hourly", "quarters"])
def test_changing_the_future_changes_no_decision_before_it(terms, history, step_s):
    terms = replace(terms, end_s=START_S + DAY, replan_s=2 * step_s if step_s < 3600 else step_s)
    cut_s = START_S + 11 * 3600 + 2 * step_s
    is_future = history.edges_s[:-1] >= cut_s
    other = replace(
        history, net_load_kw=np.where(is_future, 3, history.net_load_kw), pv_kw=np.where(is_future, 0, history.pv_kw)
    )
    first, second = (traces(one, terms, BACKTEST_CONTROLLERS) for one in (history, other))
    count = int((cut_s - START_S) / step_s)

    def is_same(name):  # The interval at the cut is decided before its load is known.
        return all(
            np.array_equal(getattr(first[name], end)[: count + 1], getattr(second[name], end)[: count + 1])
            for end in ("low_kw", "high_kw")
        )

    assert [name for name in BACKTEST_CONTROLLERS if not is_same(name)] == ["mpc-ideal"]
    assert not np.array_equal(first["smpc-fg"].battery_kw, second["smpc-fg"].battery_kw)


def test_with_a_config_tomorrows_prices_are_unknown_until_they_are_published(tmp_path, files):
    battery = {"capacity_kwh": 8, "max_charge_kw": 4, "max_discharge_kw": 4}
    config = parse_config({"site": {"timezone": "Europe/Berlin"}, "battery": battery, "tariff": {}}, tmp_path)
    terms = replace(terms_of(config, files[2], Hints(), Overrides()), start_s=START_S, end_s=START_S + DAY)
    buy = HOME.market["buy"]
    dearer = replace(buy, per_kwh=np.where(buy.start_s >= START_S + 22 * 3600, 3.0, buy.per_kwh))
    first, second = (
        traces(HOURLY, one, ["sdp"])["sdp"].energy_kwh
        for one in (terms, replace(terms, market=terms.market | {"buy": dearer}))
    )
    assert np.array_equal(first[:11], second[:11])  # 11:00 UTC is 13:00 at the exchange.
    assert second[21] > first[21] + 1


@pytest.mark.parametrize("controller", ["smpc-fg", "sdp", "mpc-fg"])
def test_at_one_minute_resolution_each_rule_holds_wherever_the_battery_could_hold_it(terms, controller):
    minutes, buy = HOME.history.resampled(60), HOME.market["buy"]
    terms = replace(terms, market={"buy": buy, "sell": replace(buy, per_kwh=buy.per_kwh - 0.05)})  # Trading pays.
    history = History(
        minutes.start_s,
        60,
        minutes.net_load_kw + 4.0 * (np.random.default_rng(0).random(len(minutes)) < 0.03),
        minutes.pv_kw,
    )
    load_kw = history.between(START_S, START_S + 2 * DAY).net_load_kw

    def replayed(rules, **changes):
        installation = replace(terms.installation, rules=rules, **changes)
        trace = traces(history, replace(terms, installation=installation), [controller])[controller]
        return trace.battery_kw, trace.energy_kwh, load_kw - trace.battery_kw

    battery_kw, _, grid_kw = replayed(Rules())
    assert np.any(battery_kw < np.minimum(load_kw, 0) - 0.1)
    assert np.any(battery_kw > np.maximum(load_kw, 0) + 0.1)
    battery_kw, energy_kwh, _ = replayed(Rules(False, False, reserve_kwh=2))
    assert np.all((np.minimum(load_kw, 0) - 1e-9 <= battery_kw) & (battery_kw <= np.maximum(load_kw, 0) + 1e-9))
    assert energy_kwh.min() == pytest.approx(2)
    assert grid_kw.max() > 3 > 2 > -2 > grid_kw.min()
    battery_kw, energy_kwh, grid_kw = replayed(Rules(import_limit_kw=3, export_limit_kw=2))
    assert np.all((grid_kw <= 3 + 1e-9) | (energy_kwh < 1e-9) | (battery_kw == 5.12))
    assert np.all((grid_kw >= -2 - 1e-9) | (energy_kwh > 7.68 - 1e-9) | (battery_kw == -5.12))
    capped = replace(terms.installation.battery, max_energy_kwh=6)
    assert replayed(Rules(), battery=capped)[1].max() <= 6 + 1e-9
    assert replayed(Rules(), battery=capped, full_charge_every_s=1.5 * DAY)[1][: 36 * 60].max() >= 0.99 * 7.68


def test_flags_change_the_battery(files, hems):
    def result(*flags):
        return json.loads(
            hems("backtest", *files, "--controllers", "rbc,mpc-ideal,smpc-fg", "--json", "--jobs=1", *flags).stdout
        )

    usual = result()
    assert 0 < usual["summary"]["smpc-fg"]["capture"] < 1
    for flags in (("--battery-kwh", 2), ("--battery-kw", 0.5), ("--efficiency", 0.7)):
        assert result(*flags)["summary"]["smpc-fg"]["total_cost"] > usual["summary"]["smpc-fg"]["total_cost"] + 0.3


def test_the_report_stands_alone_and_a_homes_name_stays_text(files, hems, tmp_path):
    name = "=<img src=x>"
    outputs = ("--report", tmp_path / "report.html", "--csv", tmp_path / "table.csv")
    result = hems(
        "backtest",
        files[0].rename(tmp_path / f"{name}.csv"),
        *files[1:],
        "--controllers",
        "none,rbc,sdp",
        "--jobs",
        1,
        *outputs,
    )
    assert "Capture" in result.stdout
    assert (tmp_path / "table.csv").read_text().splitlines()[1].startswith(f"'{name},none,")
    with browser_page(viewport={"width": 390, "height": 800}) as page:
        page.goto((tmp_path / "report.html").as_uri())
        assert (page.errors, len(page.requested), scrolls_sideways(page), page.inner_text("summary")) == (
            [],
            1,
            False,
            name,
        )
        assert page.inner_text(".lead").startswith("sdp would have saved ")
        assert page.locator("figure:has(path)").count() == 1 + 2 + 2 * 2
