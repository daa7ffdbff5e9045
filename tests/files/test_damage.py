import random
from zoneinfo import ZoneInfo

import pytest

from hems.files.hints import Hints
from hems.files.reader import read_files
from hems.model.errors import InputError
from tests.files.test_portals import PORTALS
from tests.files.test_shapes import SAME

CELLS = ("", "0", "x", "24:00", "2025-03-30 02:00", "2025-06-13", "1e9", "-5", "kWh", "Export", "45000", "²")


@pytest.mark.filterwarnings("error")
def test_a_damaged_export_gives_a_message_or_accounts_for_every_row(tmp_path):
    path, answered = tmp_path / "home_2025_06_13.csv", 0
    for seed in range(200):
        chance = random.Random(seed)
        text = chance.choice([*PORTALS.values(), *SAME.values()])
        delimiter = ";" if ";" in text else ","
        rows = [line.replace('"', "").split(delimiter) for line in text.splitlines()]
        rows.insert(chance.randrange(len(rows)), list(chance.choice(rows)))
        del rows[chance.randrange(len(rows))]
        row = chance.choice(rows)
        row[chance.randrange(len(row))] = chance.choice(CELLS)
        path.write_text("".join(delimiter.join(row) + "\n" for row in rows))
        try:
            contents = read_files([path], Hints(ZoneInfo("Europe/Berlin")))
        except InputError as error:
            message = str(error)
            assert message.startswith(str(path)), seed
        else:
            answered += 1
            assert 0 < contents.rows.used <= contents.rows.total == len(rows), seed
    assert answered > 25
