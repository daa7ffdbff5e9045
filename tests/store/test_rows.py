"""The store without a daemon: which rows it keeps, returns, thins and rescues."""

import json
import sqlite3
from contextlib import closing
from dataclasses import asdict

import numpy as np
import pytest

from hems.model.errors import InputError
from hems.model.history import History
from hems.model.records import Fault, Interval
from hems.model.settings import Settings
from hems.model.weather import Weather
from hems.store import database as database_module
from hems.store.backup import back_up, restore
from hems.store.database import Batch, DamagedError, Database, StoreError
from hems.store.documents import document_from, weather_from
from hems.store.schema import APPLICATION_ID, MIGRATIONS, migrate, version_of
from hems.store.settings_file import SettingsFile

NAN = np.nan
RESERVE = Settings(reserve_percent=20)


def interval(start_s, net_load_kw=1, measured_s=900, length_s=900, **more):
    return Interval(start_s, length_s, measured_s, net_load_kw, more.pop("pv_kw", None), **more)


def by_start(*intervals):
    return {one.start_s: one for one in intervals}


def weather(issued_s):
    return Weather(issued_s, 3600, np.array([400.0, 500]), np.array([14.0, 15]))


def execute(database, script):
    with closing(sqlite3.connect(database.path)) as connection:
        connection.executescript(script)


@pytest.fixture
def database(tmp_path):
    return Database(tmp_path / "var" / "state")


@pytest.fixture
def filled(database):
    documents = {"settings": asdict(RESERVE), "other": [1]}
    database.write(Batch(by_start(interval(0), interval(900)), [weather(2), weather(1)], [Fault(5, "x")], documents))
    return database


def test_reading_makes_no_file(database):
    assert (database.intervals(0, 9), database.latest_measured(), database.documents()) == ([], None, {})
    assert not database.path.parent.exists()


def test_what_is_written_is_read_back_in_order(filled):
    filled.write(Batch(by_start(interval(1800, measured_s=0)), faults=[Fault(4, "y")], documents={"other": [2]}))
    filled.check()
    assert (filled.intervals(900, 1800), filled.latest_measured()) == ([interval(900)], interval(900))
    assert (filled.faults(1), filled.documents()["other"]) == ([Fault(4, "y")], [2])
    read = [(one.issued_s, one.start_s, *one.irradiance_w_m2, *one.temperature_c) for one in filled.weather()]
    assert read == [(1, 3600, 400, 500, 14, 15), (2, 3600, 400, 500, 14, 15)]


def test_a_batch_without_what_was_written_keeps_what_came_or_changed_since():
    old, changed, new = interval(0), interval(900, 2), interval(1800)
    written = Batch(by_start(old, interval(900)), ["w"], ["f", "g"], {"a": old}, repeats=by_start(new))
    batch = Batch(by_start(old, changed), ["w", "x"], ["f", "g", "h"], {"a": old, "b": 1}, repeats=by_start(new, old))
    assert batch.without(written) == Batch(by_start(changed), ["x"], ["h"], {"b": 1}, repeats=by_start(old))


@pytest.mark.parametrize(
    ("stored", "repeat_measured_s", "is_taken"),
    [
        (interval(900, measured_s=450), 900, False),
        (interval(900, measured_s=449), 900, True),
        (interval(900, measured_s=100), 100, False),
        (interval(0), 900, True),
        (interval(0, measured_s=3600, length_s=3600), 900, False),
    ],
)
def test_a_repeated_time_fills_only_a_gap(database, stored, repeat_measured_s, is_taken):
    repeat = interval(900, 7, repeat_measured_s)
    database.write(Batch(by_start(stored), repeats=by_start(repeat)))
    assert (repeat in database.intervals(0, 3600)) == is_taken


def test_an_import_counts_what_it_stored_and_what_was_measured(database):
    database.write(Batch(by_start(interval(0, 7, 1800, 3600), interval(3600, 7, 449))))
    history = History(2700, 900, np.array([1, 2, NAN, 4]), np.array([5, 6, 7, NAN]))
    assert database.import_history(history) == (2, 1)
    assert database.intervals(900, 9000) == [interval(3600, 2, 0, pv_kw=6), interval(5400, 4, 0)]


def test_the_history_spreads_hours_and_leaves_out_what_was_under_half_measured(database):
    hour, short = interval(3600, 1, 1800, 3600, pv_kw=2), interval(8100, 9, 449)
    database.write(Batch(by_start(hour, interval(7200, 3, 450), short, interval(9000, 4, 0), interval(10800, 9))))
    history = database.history(5500, 10900, newer=[interval(6300, 5), interval(0, 9)])
    assert (history.start_s, history.step_s) == (5400, 900)
    np.testing.assert_array_equal(history.net_load_kw, [1, 5, 3, NAN, 4, NAN])
    np.testing.assert_array_equal(history.pv_kw, [2, NAN, NAN, NAN, NAN, NAN])


def test_thinning_merges_whole_hours_and_drops_the_oldest(database, monkeypatch):
    for name, rows in {"_QUARTER_ROWS": 4, "_ALL_ROWS": 5, "_WEATHER_ROWS": 2, "_FAULT_ROWS": 1}.items():
        monkeypatch.setattr(database_module, name, rows)
    quarters = [interval(900 * i, i, 600, pv_kw=2 * i, band_low_kw=1) for i in range(12)]
    database.write(Batch(by_start(*quarters), [weather(i) for i in range(3)], [Fault(9, "old"), Fault(1, "new")]))
    database.thin()
    assert database.intervals(0, 86400) == [interval(3600, 5.5, 2400, 3600, pv_kw=11), *quarters[8:]]
    assert ([one.issued_s for one in database.weather()], database.faults(9)) == ([1, 2], [Fault(1, "new")])


@pytest.mark.parametrize(
    ("script", "damage", "lost"),
    [
        ("UPDATE intervals SET pv_kw = 'x' WHERE start_s = 0", "an interval holds something that is no number", set()),
        ("UPDATE weather SET hours = '[1, 2]' WHERE issued_s = 1", "a stored value cannot be read", {"weather"}),
        ("UPDATE faults SET time_s = 'x'", "a stored value cannot be read", {"faults"}),
        ("UPDATE documents SET json = '{\"x\": 1}'", "a stored value cannot be read", {"settings"}),
        ("DROP TABLE faults", "its tables are not those of its format", {"faults"}),
    ],
)
def test_damage_is_named_and_the_sound_rows_are_carried_over(filled, script, damage, lost):
    execute(filled, script)
    with pytest.raises(DamagedError, match=rf"hems\.db: {damage}$"):
        filled.check()
    assert filled.carry_over(filled.set_aside()) == lost
    filled.check()
    assert (filled.intervals(0, 1800)[-1], filled.weather()[-1].issued_s) == (interval(900), 2)
    assert "other" in filled.documents()


def test_a_file_is_set_aside_with_its_journal(filled):
    filled.set_aside()
    names = sorted(path.name for path in filled.path.parent.iterdir())
    assert names == ["hems.damaged-1.db", "hems.damaged-1.db-journal"]


def test_a_value_that_cannot_be_read_is_damage_and_a_folder_in_the_way_is_not(filled, tmp_path):
    execute(filled, "UPDATE documents SET json = '{'")
    with pytest.raises(DamagedError, match=r"hems\.db: a stored value cannot be read$"):
        filled.documents()
    (tmp_path / "hems.db").mkdir()
    with pytest.raises(StoreError) as caught:
        Database(tmp_path).write(Batch())
    assert caught.type is StoreError


@pytest.mark.parametrize("name", ["totals", "settings", "deliveries"])
def test_a_known_document_takes_defaults_but_no_unknown_key(name):
    assert document_from(name, "{}") == {}
    with pytest.raises(ValueError, match="validation error"):
        document_from(name, '{"unknown": 1}')


@pytest.mark.parametrize(("hours", "cause"), [("[1, 2]", "^the weather is no pair of series$"), ("[{}, {}]", "dict")])
def test_weather_of_another_form_is_a_value_error(hours, cause):
    with pytest.raises(ValueError, match=cause):
        weather_from(0, 0, hours)


def test_a_migration_that_cannot_be_written_is_put_off_only_for_reading():
    with closing(sqlite3.connect(":memory:")) as connection:
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1; PRAGMA query_only = 1"
        connection.executescript(MIGRATIONS[0] + marks)
        migrate(connection, "old.db", may_postpone=True)
        with pytest.raises(sqlite3.OperationalError, match="readonly"):
            migrate(connection, "old.db")
        assert version_of(connection, "old.db") == 1
        connection.execute("PRAGMA query_only = 0")
        migrate(connection, "old.db")
        assert version_of(connection, "old.db") == len(MIGRATIONS)


@pytest.mark.parametrize(
    ("script", "cause"),
    [(f"PRAGMA user_version = {len(MIGRATIONS) + 1}", "has format"), ("PRAGMA application_id = 1", "is not a hems")],
)
def test_a_newer_or_foreign_file_is_refused_by_name(filled, tmp_path, script, cause):
    execute(filled, script)
    for refused in (filled.documents, lambda: restore(Database(tmp_path), filled.path, 0)):
        with pytest.raises(InputError, match=rf"hems\.db {cause}"):
            refused()


def test_a_restore_keeps_the_present_database_and_the_present_settings(filled, tmp_path):
    copy, file = tmp_path / "copy.db", SettingsFile(filled.path.parent)
    back_up(filled, copy)
    filled.write(Batch(faults=[Fault(6, "later")], documents={"settings": {"forced_until_s": 900}}))
    kept = restore(filled, copy, 100)
    assert (kept.name, b"later" in kept.read_bytes(), filled.faults(9)) == ("hems.replaced-1.db", True, [Fault(5, "x")])
    assert restore(filled, copy, 200).name == "hems.replaced-2.db"
    assert file.read(50) == Settings(forced_until_s=850)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["copy.db", "var"]


def test_a_restore_works_where_the_database_is_absent_or_damaged(filled, tmp_path):
    target = Database(tmp_path / "new")
    assert restore(target, filled.path, 0) is None
    target.path.write_bytes(b"no database" * 99)
    assert restore(target, filled.path, 0).name == "hems.damaged-1.db"
    assert target.faults(9) == [Fault(5, "x")]


def test_each_refusal_to_back_up_or_restore(filled, tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("no database" * 99)
    for refused, cause in [
        (lambda: back_up(Database(tmp_path), tmp_path / "copy"), "there is no database at"),
        (lambda: back_up(filled, tmp_path / "text"), "text exists already"),
        (lambda: restore(filled, filled.path, 0), "is the live database itself"),
        (lambda: restore(filled, tmp_path / "empty", 0), "is empty or damaged"),
        (lambda: restore(filled, tmp_path / "text", 0), "is not a hems backup"),
    ]:
        with pytest.raises(InputError, match=cause):
            refused()
    execute(filled, "DROP TABLE faults")
    with pytest.raises(DamagedError, match=r"\(its tables are not those of its format\); no backup"):
        back_up(filled, tmp_path / "copy")
    with pytest.raises(InputError, match="is empty or damaged"):
        restore(Database(tmp_path), filled.path, 0)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty", "text", "var"]


def test_an_override_in_the_settings_file_gains_no_time_from_a_clock_that_is_set_back(tmp_path):
    file = SettingsFile(tmp_path)
    assert file.read(0) is None
    file.write(None, 1000)
    assert json.loads((tmp_path / "settings.json").read_text()) == {"format": 2, "saved_s": 1000, "settings": None}
    assert file.read(0) is None
    file.write(Settings(forced_until_s=1600), 1000)
    assert [file.read(now_s).forced_until_s for now_s in (400, 1000, 1300)] == [1000, 1600, 1600]


@pytest.mark.parametrize("text", ["", "{}", "[]", '{"settings": {"x": 1}, "saved_s": 0}'])
def test_a_settings_file_that_cannot_be_read_or_written_says_so(tmp_path, text):
    file = SettingsFile(tmp_path)
    file.path.write_text(text)
    with pytest.raises(DamagedError, match=r"settings\.json cannot be read"):
        file.read(0)
    with pytest.raises(StoreError, match="File exists"):
        SettingsFile(file.path).write(RESERVE, 0)
