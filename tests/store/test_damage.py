"""A changed byte that SQLite does not notice is damage too."""

import random
from pathlib import Path

import pytest

from hems.store.database import DamagedError, Database
from tests.store.test_database import execute
from tests.support.home import NOON_S

FORMAT_1 = Path(__file__).with_name("format_1.sql").read_text()


def change(path, old, new):
    content = path.read_bytes()
    assert (content.count(old), len(old)) == (1, len(new))
    path.write_bytes(content.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"import_kwh", b"imporu_kwh"),
        (b'"savings"', b'"savingz"'),
        (b'"bill": 2', b'"bill": x'),
        (b"gained_kwh", b"gai\xffed_kwh"),
        (b"[[410.0,", b"[[410.0;"),
        (b"[[410.0,", b"[[41,.0,"),
        (b"[[410.0,", b"[[41,10,"),
        (b"a fault", b"a f\xc3ult"),
        (b"band_low_kw", b"bant_low_kw"),
    ],
)
def test_it_starts_says_so_plans_and_keeps_the_rest(home, service, old, new):
    execute(home.database.path, FORMAT_1)
    change(home.database.path, old, new)
    home.document["weather"] = {"latitude": 48, "longitude": 9, "url": service.url}
    with home.daemon():
        status = home.run(5)
    assert "hems.damaged-1.db" in status.alerts["database"]
    assert (status.since_start.plans, status.settings.reserve_percent) == (1, 20)
    assert home.database.history(NOON_S - 900, NOON_S).net_load_kw.tolist() == [0.75]


def test_weather_that_is_damaged_under_a_running_daemon_does_not_stop_its_plans(home, service):
    execute(home.database.path, FORMAT_1)
    home.document["weather"] = {"latitude": 48, "longitude": 9, "url": service.url}
    with home.daemon() as daemon:
        home.run(15)
        execute(home.database.path, "UPDATE weather SET hours = '[[410.0; NaN], [14.5, 15.0]]'")
        daemon.inbox.submit("replan", b"PRESS")
        status = home.run(5)
    assert (status.since_start.plans, "database" in status.alerts) == (2, True)


def test_after_any_changed_byte_a_database_reads_whole_or_is_called_damaged(tmp_path):
    execute(tmp_path / "sound.db", FORMAT_1)
    sound, chance, damaged = (tmp_path / "sound.db").read_bytes(), random.Random(0), 0
    places = [place for place, byte in enumerate(sound) if byte and place >= 100]  # The header says whose file it is.
    for place in chance.sample(places, 150):
        database = Database(tmp_path / str(place))
        database.path.parent.mkdir()
        database.path.write_bytes(sound[:place] + bytes([sound[place] ^ 1 << chance.randrange(8)]) + sound[place + 1 :])
        try:
            database.check()
        except DamagedError:
            database.carry_over(database.set_aside())
            damaged += 1
        database.check()
        database.documents(), database.weather(), database.faults(9), database.history(NOON_S - 900, NOON_S)
    assert damaged > 75


@pytest.mark.parametrize("in_a_page", [True, False])
def test_a_damaged_database_is_neither_backed_up_nor_restored(home, hems, in_a_page):
    config, copy = ("--config", home.config_file()), home.folder / "copy.db"
    execute(home.database.path, FORMAT_1)
    home.give_history()
    content = home.database.path.read_bytes()
    damaged = content[:-4096] + b"\xff" * 4096 if in_a_page else content.replace(b"import_kwh", b"imporu_kwh")
    home.database.path.write_bytes(damaged)
    result = hems("backup", copy, *config)
    assert (result.exit_code, "damaged" in result.stderr, list(home.folder.glob("*copy*"))) == (1, True, [])
    copy.write_bytes(damaged)
    assert "nothing was changed" in hems("restore", copy, *config).stderr


def test_the_live_database_is_not_restored_onto_itself(home, hems):
    home.give_history()
    (home.folder / "link.db").symlink_to(home.database.path)
    result = hems("restore", home.folder / "link.db", "--config", home.config_file())
    assert (result.exit_code, "live database" in result.stderr) == (2, True)
