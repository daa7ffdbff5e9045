"""`hems backtest` on the history that the daemon has recorded."""

import json

import pytest

from hems.model.records import Interval
from hems.store.database import Batch, Database

FIRST_S = 1_746_057_600  # 2025-05-01
CONFIG = """
site = {timezone = "UTC", state_dir = "state"}
battery = {capacity_kwh = 8, max_charge_kw = 4, max_discharge_kw = 4}
"""
FIXED = "tariff = {buy.energy_per_kwh = 0.5, sell.energy_per_kwh = 0.1}"
NO_HISTORY = 'tariff = {buy.grid_fee_per_kwh = 0.1, sources = [{kind = "mqtt", topic = "p"}]}\nmqtt.host = "127.0.0.1"'


def record_a_day(folder):
    rows = [
        Interval(FIRST_S + 900 * i, 900, 900, 2.0, None, 2.0, 0.0, 5.0, 0.2 + 0.1 * (i >= 48), 0.05) for i in range(96)
    ]
    from_a_wrong_clock = Interval(900, 900, 900, 9.0, None)
    Database(folder / "state").write(Batch({row.start_s: row for row in (from_a_wrong_clock, *rows)}))


@pytest.mark.parametrize(
    ("tariff", "bill"), [(FIXED, 48 * 0.5), (NO_HISTORY, 24 * 0.2 + 24 * 0.3)], ids=["the config's", "those recorded"]
)
def test_with_no_file_the_recorded_history_is_replayed_at_the_prices_that_can_be_had(tmp_path, hems, tariff, bill):
    (tmp_path / "hems.toml").write_text(CONFIG + tariff)
    record_a_day(tmp_path)
    result = hems("backtest", "--config", tmp_path / "hems.toml", "--controllers", "none", "--json")
    document = json.loads(result.stdout)
    assert document["homes"]["recorded"]["none"]["total_cost"] == pytest.approx(bill)
    assert document["data"]["recorded"]["from"] == "2025-05-01T00:00:00Z"
    assert ("those that hems recorded" in result.stderr) == (tariff == NO_HISTORY)


def test_with_nothing_to_replay_it_says_so_and_creates_nothing(tmp_path, hems):
    (tmp_path / "hems.toml").write_text(CONFIG + FIXED)
    for flags, cause in (([], "or give --config"), (["--config", tmp_path / "hems.toml"], "has recorded nothing in")):
        result = hems("backtest", *flags)
        assert (result.exit_code, cause in result.stderr) == (2, True)
    assert not (tmp_path / "state").exists()
