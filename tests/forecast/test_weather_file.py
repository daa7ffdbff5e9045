import numpy as np
import pytest

from hems.files.weather import read_weather
from hems.model.errors import InputError

HEADER = "issued_at,timestamp,irradiance_w_m2\n"
TIMES = "1970-01-01T00:00Z,1970-01-01T05:00Z"


def read(tmp_path, text):
    (tmp_path / "sky.csv").write_text(text)
    return read_weather(tmp_path / "sky.csv")


def test_rows_in_any_order_become_issues_with_gaps(tmp_path):
    first, second = read(
        tmp_path,
        "timestamp,issued_at,temperature_c,irradiance_w_m2\n"
        "1970-01-02T10:00:00Z,1970-01-01T18:30:00+02:00,4,300\n"
        "1970-01-01T13:00:00+01:00,1970-01-01T06:00:00Z,-1.5,\n"
        "1970-01-01T10:00:00Z,1970-01-01T06:00:00Z,,120\n",
    )
    assert (first.issued_s, first.start_s, second.issued_s, second.start_s) == (21600, 36000, 59400, 122400)
    np.testing.assert_array_equal(first.irradiance_w_m2, [120, np.nan, np.nan])
    np.testing.assert_array_equal(first.temperature_c, [np.nan, np.nan, -1.5])


def test_temperature_is_optional(tmp_path):
    (issue,) = read(tmp_path, f"{HEADER}{TIMES},80\n")
    np.testing.assert_array_equal([issue.irradiance_w_m2, issue.temperature_c], [[80], [np.nan]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no column issued_at"),
        ("issued_at,timestamp,sun\n", "no column irradiance_w_m2"),
        (HEADER, "no forecast"),
        (f"{HEADER}1970-01-01T00:00,1970-01-01T05:00Z,1", "line 2: issued_at .* with its zone"),
        (f"{HEADER}1970-01-01T00:00Z", "line 2: timestamp is ''"),
        (f"{HEADER}1970-01-01T00:00Z,1970-01-01T05:15Z,1", "start of an hour"),
        (f"{HEADER}1970-01-01T00:00Z,2970-01-01T05:00Z,1", "more than 16 days"),
        (f"{HEADER}{TIMES},1\n{TIMES},2", "line 3: .* twice"),
        (f"{HEADER}{TIMES},1,5", "more cells"),
        (f"{HEADER}{TIMES},sunny", "irradiance_w_m2 is 'sunny'"),
        (f"{HEADER}{TIMES},3600000", "from 0 to 2000"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"sky.csv: .*{cause}"):
        read(tmp_path, text)
