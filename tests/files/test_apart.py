import os
import time
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from zoneinfo import ZoneInfo

import pytest

from hems.files.apart import read_prices_apart
from hems.model.errors import InputError
from tests.daemon.test_process import running
from tests.files.tables import hourly

BERLIN = ZoneInfo("Europe/Berlin")


def test_prices_and_errors_come_back_from_the_other_process(tmp_path):
    (path := tmp_path / "prices.csv").write_text(hourly("time,price", 31.5, 20))
    prices = read_prices_apart(path, BERLIN, "ct/kWh")["price"]
    assert (prices.start_s[0], prices.per_kwh.tolist()) == (1749765600, pytest.approx([0.315, 0.2]))
    with pytest.raises(InputError, match=r"prices\.csv: 'price' has no unit"):
        read_prices_apart(path, BERLIN, None)


def test_a_file_that_never_answers_meets_the_deadline(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=r"not read within 0\.5 s"):
        read_prices_apart(tmp_path / "pipe", BERLIN, None, deadline_s=0.5)


def test_the_daemon_and_its_worker_plan_on_a_price_file_without_loading_the_reader(home):
    first = datetime.fromtimestamp(time.time() // 3600 * 3600 - 3600, UTC)
    rows = [f"{(first + timedelta(hours=hour)).isoformat()},{50 + hour % 24 * 9}" for hour in range(60)]
    (home.folder / "prices.csv").write_text("\n".join(["timestamp,price_eur_per_mwh", *rows]))
    home.document["tariff"] |= {"sources": [{"kind": "csv", "path": "prices.csv"}], "buy": {"levies_per_kwh": 0.1}}
    with running(home, PYTHONPROFILEIMPORTTIME="1") as daemon:
        log = list(takewhile(lambda line: '"planned"' not in line, daemon.stderr))
        assert daemon.poll() is None
    loaded = {line.rpartition("|")[2].strip() for line in log if line.startswith("import time:")}
    assert {"casadi", "hems.files.apart"} <= loaded
    assert not [line for line in log if "price source failed" in line]
    reading = {name for name in loaded if name.startswith(("hems.files.", "python_calamine"))}
    assert reading <= {"hems.files.apart", "hems.files.text"}
