"""`hems backtest` as an owner uses it: with configs, with weather, and for an answer."""

import json

import numpy as np
import pytest

from hems.config.load import load_config
from hems.files.clean_csv import history_lines
from hems.files.hints import Hints
from hems.model.history import History
from hems.model.time import iso
from hems.sim.backtest.caveats import caveats_on
from hems.sim.backtest.setup import Overrides, terms_of
from hems.sim.backtest.terms import prepare_home
from tests.support.browser import browser_page, scrolls_sideways

DAY, FIRST_S = 86400, 1_746_057_600  # 2025-05-01
CONFIG = """
site.timezone = "UTC"
battery = {capacity_kwh = 8, max_charge_kw = 4, max_discharge_kw = 4}
tariff.buy = {energy_per_kwh = 0.3, windows = [{start = "00:00", end = "05:00", energy_per_kwh = NIGHT}]}
tariff.sell.energy_per_kwh = 0.02
"""
CLEARNESS = np.random.default_rng(3).choice([0.05, 1.0], 32)
SUN = np.repeat(CLEARNESS, 24) * np.tile(np.sin((np.arange(24) - 5.5) / 12 * np.pi).clip(0), 32)


@pytest.fixture
def backtest(tmp_path, hems, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home.csv").write_text("".join(history_lines(History(FIRST_S, 3600, (0.5 - 3 * SUN).round(3)))))
    for name, price in (("night", "0.1"), ("flat", "0.3")):
        (tmp_path / f"{name}.toml").write_text(CONFIG.replace("NIGHT", price))
    return lambda *flags: hems("backtest", "home.csv", "--config", "night.toml", "--jobs", 1, *flags)


def write_weather(path, issued_after_s):
    rows = (
        f"{iso(FIRST_S + day * DAY + issued_after_s)},{iso(FIRST_S + hour * 3600)},{900 * SUN[hour]:.0f}"
        for day in range(32)
        for hour in range(24 * day, min(24 * day + 48, len(SUN)))
    )
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(["issued_at,timestamp,irradiance_w_m2", *rows]))


def test_configs_and_sizes_are_compared_and_each_gives_what_it_gives_alone(backtest, tmp_path):
    flags = ("--controllers", "rbc,timer", "--json", "--battery-kwh", 3)
    both = backtest(*flags, "--battery-kwh", 8, "--config", "flat.toml", "--csv", "table.csv")
    configs = json.loads(both.stdout)["configs"]
    assert list(configs) == ["night, 3 kWh", "night, 8 kWh", "flat, 3 kWh", "flat, 8 kWh"]
    assert configs["night, 3 kWh"] == json.loads(backtest(*flags).stdout)
    assert len({one["summary"]["timer"]["total_cost"] for one in configs.values()}) == 4
    assert (tmp_path / "table.csv").read_text().splitlines()[-1].endswith(',"flat, 8 kWh"')


def test_configs_in_two_currencies_are_refused(backtest, tmp_path):
    (tmp_path / "flat.toml").write_text(f'site.currency = "SEK"\n{CONFIG.replace("NIGHT", "1")}')
    result = backtest("--config", "flat.toml")
    assert (result.exit_code, "EUR and SEK" in result.stderr) == (2, True)


def test_weather_from_a_folder_reaches_the_forecaster(backtest, tmp_path):
    write_weather(tmp_path / "weather" / "home.csv", -6 * 3600)

    def saving(*flags):
        period = ("--from", iso(FIRST_S + 28 * DAY), "--to", iso(FIRST_S + 31 * DAY))
        return json.loads(backtest(*period, "--controllers=sdp", "--json", *flags).stdout)["summary"]["sdp"]["saving"]

    assert saving("--weather", "weather") > saving() + 0.1


def test_weather_that_fits_no_home_is_refused(backtest, tmp_path):
    write_weather(tmp_path / "weather" / "other.csv", 0)
    (tmp_path / "old.csv").write_text("issued_at,timestamp,irradiance_w_m2\n2020-01-01T00:00Z,2020-01-01T12:00Z,5")
    for path, cause in (("weather", "such as home.csv"), ("old.csv", "no forecast issued from 2025-05-01")):
        result = backtest("--weather", path)
        assert (result.exit_code, cause in result.stderr) == (2, True)


def test_the_answer_comes_first_and_is_split_by_the_homes_own_months(backtest, tmp_path):
    (tmp_path / "home.csv").write_text("".join(history_lines(History(FIRST_S - 26 * 3600, 3600, np.full(72, 1.0)))))
    lossless = "max_discharge_kw = 4, charge_efficiency = 1, discharge_efficiency = 1, min_soc_percent = 0"
    config = CONFIG.replace("NIGHT", "0.1").replace("UTC", "Europe/Berlin").replace("max_discharge_kw = 4", lossless)
    (tmp_path / "night.toml").write_text(config)
    lines = [" ".join(line.split()) for line in backtest("--controllers", "timer").stdout.splitlines()]
    a_day, bill = 8 * (0.3 - 0.1 - 0.02), 3 * (5 * 0.1 + 19 * 0.3)
    assert lines[0].startswith(f"timer would have saved {3 * a_day:.2f} EUR in 3 days, after wear")
    assert {f"2025-04 (1 day) {a_day:.2f}", f"2025-05 (2 days) {2 * a_day:.2f}", f"With no battery {bill:.2f}"} <= set(
        lines
    )


@pytest.mark.parametrize(
    ("load_kw", "said"),
    [
        (np.tile([1.0, -1.0], 12 * 360), None),
        (np.tile([1.0, -1.0], 12 * 100), "100 days, with little or nothing from December to February or September"),
        (np.tile([1.0, -1.0, 1.0, np.nan], 6 * 460), "25% of the period has no load"),
        (np.full(24 * 360, 1.0), "no feed-in"),
        (np.tile([1.0, -1.0, 0.001], 8 * 360), "a battery is already at work"),
    ],
    ids=["a sound year", "one season", "gaps", "import only", "behind a battery"],
)
def test_it_says_what_the_data_cannot_support(load_kw, said, tmp_path):
    (tmp_path / "hems.toml").write_text(CONFIG.replace("NIGHT", "0.1"))
    terms = terms_of(load_config(tmp_path / "hems.toml"), None, Hints(), Overrides())
    caveats = caveats_on(prepare_home("home", History(FIRST_S, 3600, load_kw).resampled(900), terms), terms)
    assert [said in text for text in caveats] == ([True] if said else [])


def test_the_report_sets_contracts_side_by_side_and_their_names_stay_text(backtest, tmp_path):
    (tmp_path / "flat.toml").rename(tmp_path / "<i>flat.toml")
    flags = ("--config", "<i>flat.toml", "--from", iso(FIRST_S + 30 * DAY), "--controllers", "sdp,timer")
    backtest(*flags, "--report", "report.html")
    with browser_page(viewport={"width": 390, "height": 800}) as page:
        page.goto((tmp_path / "report.html").as_uri())
        assert (page.errors, scrolls_sideways(page)) == ([], False)
        assert page.inner_text(".lead").startswith("night comes out cheapest")
        assert page.locator("#months th").all_inner_texts() == ["Saving by month, EUR", "night", "<i>flat"]
        assert "do not scale this to a year" in page.inner_text("#caveats")


def test_a_doubt_about_one_of_several_files_is_printed_and_repeated_in_the_answer(backtest, tmp_path):
    spiky = History(FIRST_S, 3600, np.where(np.arange(len(SUN)) == 30, 90_000, 0.5 - 3 * SUN).round(3))
    (tmp_path / "spiky.csv").write_text("".join(history_lines(spiky)))
    result = backtest("spiky.csv", "--controllers", "timer")
    assert "warning: spiky.csv: 'net_load_kw' is above" in result.stderr
    assert "- spiky: spiky.csv: 'net_load_kw' is above" in result.stdout
