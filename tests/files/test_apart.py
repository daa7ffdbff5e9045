import os
from zoneinfo import ZoneInfo

import pytest

from hems.files.apart import read_prices_apart
from hems.model.errors import InputError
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
