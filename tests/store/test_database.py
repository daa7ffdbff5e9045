import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from hems.model.errors import InputError
from hems.model.history import History
from hems.model.records import Fault, Interval
from hems.store.database import Batch, Database, StoreError
from tests.support.home import NOON_S


def execute(path, script):
    path.parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_format_1_opens_whole(home):
    execute(home.database.path, (Path(__file__).with_name("format_1.sql")).read_text())
    with home.daemon() as daemon:
        status = daemon.status
    assert (status.settings.lasting_mode, status.settings.forced_policy.grid_target_kw) == ("self-consumption", 0.5)
    assert (status.counters.import_kwh, status.savings.total) == (12.5, 1.25)
    assert home.database.history(NOON_S - 900, NOON_S).net_load_kw.tolist() == [0.75]
    assert (home.database.weather()[0].temperature_c.tolist(), home.database.faults(9)) == (
        [14.5, 15],
        [Fault(5, "it's a fault")],
    )


@pytest.mark.parametrize(
    ("script", "cause"),
    [("PRAGMA user_version = 99", "upgrade hems"), ("CREATE TABLE other (a)", "not a hems database")],
)
def test_a_newer_or_foreign_database_is_refused_untouched(home, script, cause):
    execute(home.database.path, script)
    before = home.database.path.read_bytes()
    with pytest.raises(InputError, match=cause), home.daemon():
        pass
    assert home.database.path.read_bytes() == before


def test_each_damaged_database_is_set_aside_and_none_is_deleted(home):
    for number in (1, 2):
        home.give_history()
        damaged = home.database.path.read_bytes()[:5000] + bytes([number]) * 20000
        home.database.path.write_bytes(damaged)
        with home.daemon():
            assert f"hems.damaged-{number}.db" in home.run(5).alerts["database"]
        assert (home.folder / f"state/hems.damaged-{number}.db").read_bytes() == damaged


def test_import_is_repeatable_and_never_replaces_a_measurement(home, hems):
    home.database.write(Batch({900: Interval(NOON_S + 900, 900, 900, 7.0, None)}))
    (home.folder / "old.csv").write_text("Zeit;Bezug (kWh)\n02.06.2025 12:00;1,5\n02.06.2025 13:00;0,5")
    for _ in range(2):
        assert (
            "Stored 7 quarter-hours" in hems("import", home.folder / "old.csv", "--config", home.config_file()).stdout
        )
    assert [one.net_load_kw for one in home.database.intervals(0, 2**40)] == [1.5, 7, 1.5, 1.5, 0.5, 0.5, 0.5, 0.5]


def test_an_import_that_fails_halfway_stores_nothing(tmp_path):
    database = Database(tmp_path)
    database.write(Batch())
    execute(
        database.path,
        "CREATE TRIGGER t BEFORE INSERT ON intervals WHEN new.start_s > 1800 BEGIN SELECT raise(FAIL, 'full'); END",
    )
    with pytest.raises(StoreError):
        database.import_history(History(0, 900, np.ones(8)))
    assert database.intervals(0, 2**40) == []


def test_old_history_is_thinned_to_hours_and_bounded(tmp_path):
    database, years = Database(tmp_path), 13
    end_s = years * 365 * 86400
    database.import_history(History(0, 900, np.tile([0.0, 1, 2, 5], years * 365 * 24)))
    database.write(Batch(faults=[Fault(i, "x") for i in range(600)]))
    database.thin()
    assert len(database.intervals(0, end_s)) == 2 * 365 * 96 + 10 * 365 * 24
    assert database.history(end_s - 3600, end_s).net_load_kw.tolist() == [0, 1, 2, 5]
    assert database.history(end_s / 2, end_s / 2 + 3600).net_load_kw.tolist() == [2] * 4
    assert [fault.time_s for fault in database.faults(999)] == list(range(599, 99, -1))


def test_backup_and_restore_while_the_daemon_runs(home, hems):
    config, backup = ("--config", home.config_file()), home.folder / "copy.db"
    home.give_history()
    with home.daemon():
        home.run(5)
        assert [hems("backup", backup, *config).exit_code for _ in range(2)] == [0, 2]
        execute(home.database.path, "DELETE FROM intervals")
        assert "nothing was changed" in hems("restore", home.config_file(), *config).stderr
        assert "hems.replaced-1.db" in hems("restore", backup, *config).stdout
        assert home.run(305).alerts == {}
    assert len(home.database.intervals(0, 2**40)) == 4 * 96 + 1


@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_is_set_back_overwrites_nothing_and_fills_gaps(home, restarts):
    home.document["control"] |= {"enabled": False, "tick_s": 60, "stale_after_s": 100}
    with ExitStack() as running:
        running.enter_context(home.daemon())
        home.run(3660)
        if restarts:
            running.close()
        home.clock.start_s -= 5400
        home.load_kw = 2
        if restarts:
            running.enter_context(home.daemon())
        home.run(7200)
    loads_kw = home.database.history(NOON_S - 1800, NOON_S + 5400).net_load_kw
    np.testing.assert_allclose(loads_kw, [2, 2, 1, 1, 1, 1, 2, 2], atol=0.01)


def test_the_history_says_what_was_curtailed_whether_stored_or_not(tmp_path):
    database = Database(tmp_path)
    database.write(Batch({0: Interval(0, 900, 900, -6, 7, curtailed_share=0.5), 900: Interval(900, 900, 900, 1, 0)}))
    history = database.history(0, 2700, newer=[Interval(1800, 900, 900, -6, 7, curtailed_share=1)])
    np.testing.assert_array_equal(np.nan_to_num(history.curtailed_share), [0.5, 0, 1])
