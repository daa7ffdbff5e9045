import gzip
import resource
import subprocess
import sys
import zipfile
from datetime import datetime, time
from pathlib import Path

import pytest

from tests.files.tables import START, hourly
from tests.files.workbooks import ods, xlsx, zipped

DAY = datetime.fromisoformat("2025-06-13")
ROWS = [["Zeit", "Bezug (kWh)"], *([DAY.replace(hour=hour), kwh] for hour, kwh in enumerate((1.234, 1.125, 2)))]
CSV = hourly("time,Import kWh", 1.234, 1.125, 2)


@pytest.mark.parametrize(
    "data",
    [
        xlsx({"Notes": [["Made for", "you"]], "Data": ROWS, "Empty": []}),
        ods({"Data": ROWS}),
        Path(__file__).with_name("meter.xls.gz").read_bytes(),
        xlsx({"Data": [["Datum", "Zeit", "Bezug (kWh)"], *([DAY, time(t.hour), kwh] for t, kwh in ROWS[1:])]}),
        xlsx({"First": ROWS[:3], "Second": [ROWS[0], *ROWS[2:]]}),
        xlsx({"Hours": ROWS, "Days": [ROWS[0], [DAY, 9], [DAY.replace(day=14), 8]]}),
        zipped({"a/meter.csv": CSV, "readme.txt": "Hello", "logo.png": b"\x89PNG\0\0", "__MACOSX/._meter.csv": b"\0"}),
        zipped({"meter.xlsx": xlsx({"Data": ROWS}), "gas.csv": hourly("time,Gas (m³)", 1, 2)}),
        gzip.compress(zipped({"meter.csv": CSV})),
    ],
    ids=["xlsx", "ods", "xls", "time cells", "two sheets", "daily sheet", "zip", "workbook in zip", "gzipped zip"],
)
def test_containers_are_told_by_their_content(convert, data):
    result = convert({"download.bin": data})
    assert (result.start, result.net_kw) == (START, [1.234, 1.125, 2]), result.said


def test_sheets_are_told_apart_by_their_names(convert):
    def sheet(*values):
        return [["Time", "Consumption (kWh)"], *([DAY.replace(hour=i), value] for i, value in enumerate(values))]

    assert convert({"a.xlsx": xlsx({"Export": sheet(0, 2), "Import": sheet(1, 0)})}).net_kw == [1, -2]
    assert convert({"a.xlsx": xlsx({"Export": sheet(1, 2)})}).net_kw == [1, 2]
    unnamed = {"a.xlsx": xlsx({"One": sheet(1, 0), "Two": sheet(0, 2)})}
    assert convert(unnamed, *convert(unnamed).flag("export")).net_kw == [1, -2]


@pytest.mark.parametrize(
    "odd",
    [
        "",
        "time,Import kWh\n",
        "No data available",
        "<html><body>Session expired</body></html>",
        hourly("time,Import kWh", 3, first="2025-06-14"),
    ],
)
def test_an_odd_file_among_others_is_reported_and_alone_is_refused(convert, odd):
    result = convert({"1.csv": CSV, "2.csv": odd})
    assert result.net_kw == [1.234, 1.125, 2]
    assert "warning: 2.csv: left out, because" in result.said
    assert convert({"2.csv": odd}).code == 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped({"a.csv": CSV})[:-30], "damaged or cut short"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"1.125", b"9.125"), "damaged or cut short"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual compression"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "archive in an archive"),
        (zipped({f"{i}.csv": "" for i in range(4001)}), "limit of 4000 files"),
        (zipped({}), "empty"),
        (zipped({"xl/workbook.xml": "<"}), "cannot be read as a spreadsheet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a spreadsheet"),
        (b"%PDF-1.7", "PDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_container_names_its_cause(convert, data, cause):
    result = convert({"download.zip": data})
    assert result.code == 2
    assert cause in result.said


def _swollen(name):
    """Its directory says that it unpacks to 300 MB."""
    data = zipped({name: "x"})
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + (300_000_000).to_bytes(4, "little") + data[at + 4 :]


CORNERS = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
REPEATS = (
    '<table:table-row table:number-rows-repeated="90000"><table:table-cell table:number-columns-repeated="1000" '
    'office:value-type="float" office:value="1"/></table:table-row>'
)


@pytest.mark.parametrize(
    "data",
    [
        _swollen("a.csv"),
        _swollen("xl/workbook.xml"),
        xlsx({"Far": CORNERS}),
        ods({"Many": REPEATS}),
        zipped({"wide.csv": "ab," * 9**7}),
    ],
    ids=["zip", "xlsx", "far corners", "repeats", "one long line"],
)
def test_past_the_limits_it_refuses_under_a_memory_cap(tmp_path, data):
    (tmp_path / "big").write_bytes(data)
    result = subprocess.run(
        [sys.executable, "-m", "hems", "convert", tmp_path / "big"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (500_000_000, 500_000_000)),
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "limit" in result.stderr
