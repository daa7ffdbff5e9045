import gzip
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.files.hints import Hints
from hems.files.reader import read_files, read_history
from hems.model.errors import InputError
from hems.model.time import iso

BERLIN = ZoneInfo("Europe/Berlin")
HOURS = [f"2025-06-13T{hour:02}:00:00Z" for hour in range(24)]


@pytest.fixture
def read(tmp_path):
    def run(*texts, **hints):
        paths = [tmp_path / f"{i}.csv" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_history(paths, Hints(**hints))[0]

    return run


def table(header, *rows):
    return "\n".join([f"time,{header}", *(f"{time},{row}" for time, row in zip(HOURS, rows, strict=False))])


def assert_load(history, expected_kw, start=HOURS[0]):
    assert iso(history.start_s) == start
    np.testing.assert_allclose(history.net_load_kw, expected_kw, atol=1e-6)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("net_load_kw", ["1.5", "-0.5"]),
        ("Grid power (W)", ["1500", "-500"]),
        ("Net Load K Wh", ["1.5 kWh", "-0.5 kWh"]),
        ("netLoad (kilowatt-hours)", ["1.5", "-0.5"]),
        ("load_kw,pv_kw", ["1.5,0", "1,1.5"]),
        ("Netzbezug [Wh],Einspeisung [Wh]", ["1500,0", "100,600"]),
        ("Verbruik (kWh),Teruglevering (kWh)", ["1.5,0", "0,-0.5"]),
        ("Import L1 (W),Import L2 (W),Export (W),Voltage (V)", ["1000,500,0,231", "0,0,500,229"]),
        ("Import T1 kWh,Export T1 kWh", ["9000,500", "9001.5,500", "9001.5,500.5"]),
        ("Import kWh,Export kWh,Battery charge kWh,Battery discharge kWh", ["0.5,0,0,1", "0,0.1,0.4,0"]),
        ("Grid in (kW),Grid out (kW),Battery in (kW),Battery out (kW)", ["0.5,0,0,1", "0,0.1,0.4,0"]),
        ("grid_kw,battery_kw", ["0.5,1", "-0.1,-0.4"]),
        ("Gas (kWh),Bezug (kWh),Einspeisung (kWh),Kosten (EUR)", ["9,1.5,0,0.4", "9,0,0.5,0"]),
    ],
)
def test_kinds_of_column(read, header, rows):
    assert_load(read(table(header, *rows)), [1.5, -0.5])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_german_spreadsheet_in_any_encoding(read, encoding, pack):
    text = (
        "Zähler 4711\r\nZeitraum;13.06.2025\r\n\r\nDatum;Uhrzeit;Bezug (Wh);Überschuss "
        "(Wh)\r\n13.06.2025;02:00;1.500,0;0\r\n13.06.2025;03:00;0;500,0\r\nSumme;;1.500;500\r\n"
    )
    assert_load(read(pack(text.encode(encoding)), zone=BERLIN), [1.5, -0.5])


def test_import_and_export_in_separate_rows_with_day_and_night_registers(read):
    volumes = {"02": ("1,5", "0"), "03": ("1", "0"), "04": ("0", "0,5"), "05": ("2", "0,25")}
    rows = [
        (hour, f"{direction} {'Nacht' if hour < '04' else 'Dag'}", volume)
        for hour, pair in volumes.items()
        for direction, volume in zip(("Afname", "Injectie"), pair, strict=True)
    ]
    lines = [f"13-06-2025;{hour}:00:00;{register};{volume};kWh" for hour, register, volume in rows]
    assert_load(
        read("\n".join(["Van datum;Van tijdstip;Register;Volume;Eenheid", *lines]), zone=BERLIN), [1.5, 1, -0.5, 1.75]
    )


def test_separate_files_for_directions_and_for_periods(read):
    later = f"time,Import kWh\n{HOURS[2]},2\n{HOURS[3]},1"
    assert_load(read(table("Import kWh", 1.5, 0), table("Export kWh", 0, 0.5, 0, 0), later), [1.5, -0.5, 2, 1])


def test_home_assistants_history_with_a_counter_that_stands_still(read):
    rows = [f"sensor.grid_import,{100 + 2 * i},{time}" for i, time in enumerate(HOURS[:20])]
    rows += [
        f"sensor.grid_export,{50 + 0.5 * max(i - 5, 0)},{time}" for i, time in enumerate(HOURS[:20]) if not 0 < i < 5
    ]
    rows += [f"sensor.grid_import,unavailable,{HOURS[3][:14]}30:00Z", f"sun.sun,above_horizon,{HOURS[0]}"]
    assert_load(read("\n".join(["entity_id,state,last_changed", *rows])), [2] * 5 + [1.5] * 14)


def test_a_counter_reset_or_dropout_is_a_gap_and_never_a_spike(read):
    assert_load(
        read(table("Zählerstand (kWh)", 900, 901, 0, 903, 904, 0.5, 1.5, 2.5)), [1, np.nan, np.nan, 1, np.nan, 1, 1]
    )


def test_missing_rows_and_cells_stay_gaps(read):
    lines = table("net_load_kw", 1, 2, 3, 4, 5, "n/a", 7).splitlines()
    assert_load(read("\n".join(lines[:3] + lines[4:])), [1, 2, np.nan, 4, 5, np.nan, 7])


@given(
    st.sampled_from(["2025-03-29", "2025-10-25"]),
    st.sampled_from([15, 60]),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["%d.%m.%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%Y-%m-%d %H:%M"]),
)
def test_local_times_through_both_clock_changes(tmp_path_factory, day, minutes, labels_end, newest_first, form):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    step = timedelta(minutes=minutes)
    values = np.arange(2 * 1440 // minutes) % 7
    rows = [f"{(start + (i + labels_end) * step).astimezone(BERLIN):{form}};{value}" for i, value in enumerate(values)]
    path = tmp_path_factory.mktemp("clock") / "home.csv"
    path.write_text("\n".join([f"{'Ende' if labels_end else 'Beginn'};Last (kW)", *rows[:: -1 if newest_first else 1]]))
    assert_load(read_history([path], Hints(BERLIN))[0], values, f"{day}T00:00:00Z")


@pytest.mark.parametrize(
    ("text", "flag", "hints", "expected_kw"),
    [
        ("time,load_kw\n2025-06-13 02:00,1\n2025-06-13 03:00,2", "--timezone", {"zone": BERLIN}, [1, 2]),
        ("time,load_kw\n06/07/2025 00:00Z,1\n06/07/2025 01:00Z,2", "--date-order", {"date_order": "mdy"}, [1, 2]),
        (table("load", 2, 1), "--unit", {"unit": "W"}, [0.002, 0.001]),
        (table("channel kW", 1, 2), "--column", {"columns": (("channel", "net"),)}, [1, 2]),
        (table("Import kWh", 1, 2, 4, 7), "--kind", {"kind": "counter"}, [1, 2, 3]),
        (f"time;load W\n{HOURS[0]};1.500\n{HOURS[1]};900", "--decimal", {"decimal": ","}, [1.5, 0.9]),
        (table("grid kW,Akku kW", "1,2", "1,-1"), "--column", {"columns": (("Akku", "-battery"),)}, [-1, 2]),
        (table("Oven load kW,House load kW", "1,2", "0,3"), "--column", {"columns": (("House", "load"),)}, [2, 3]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, text, flag, hints, expected_kw):
    with pytest.raises(InputError, match=flag):
        read(text)
    np.testing.assert_allclose(read(text, **hints).net_load_kw, expected_kw)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (gzip.compress(table("load_kw", *range(24)).encode())[:-30], "cut short"),
        (table("load_kw", 1, "1.2x"), "line 3: '1.2x'"),
        (table("load_kw", 1, 2, 3, "1,5"), "line 5 has 3 cells"),
        (table("load_kw", 1, 2, 3) + "\n2025-06-13T25:00Z,1", "line 5"),
        (table("load_kw", 1, 2) + f"\n{HOURS[1]},3", "two different values"),
        (table("load_kw", 1500, 900), "no home does"),
        (table("pv_kw", 1, 2), "no grid import or load"),
        ("day,Import kWh\n2025-06-13T00:00Z,9\n2025-06-14T00:00Z,8", "hourly or finer"),
        (
            table("load_kw", 1, 2, 1).replace("T01:00:00", "T00:00:01").replace("2025-06-13T02", "2099-06-13T02"),
            "check the dates",
        ),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not a valid ENTSO-E"),
        ("{" * 100_000, "not valid JSON"),
    ],
)
def test_bad_input_names_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(300_000_000)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_files([tmp_path / "huge.csv"], Hints())


@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.sampled_from([*',;"\n\t -.:eZ0{<', "", "NaN", "1e999", "\x00", "24:00"])),
        max_size=5,
    )
)
def test_damage_gives_a_result_or_a_message_but_never_a_crash(tmp_path_factory, damage):
    text = table("Import kWh,Export kWh,price EUR/kWh", "1.5,0,0.3", "0,0.5,0.2", "1,0,0.3", "0,2,0.1")
    for place, piece in damage:
        text = text[:place] + piece + text[place + 1 :]
    path = tmp_path_factory.mktemp("damage") / "home.csv"
    path.write_text(text)
    try:
        contents = read_files([path], Hints(BERLIN))
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert contents.history or contents.prices


@pytest.mark.parametrize("text", [table("load_kw,pv_kw", "1,0", ",", "2,3"), table("Preis (ct/kWh)", 31.5, "", -2, 4)])
def test_what_convert_prints_converts_to_itself(tmp_path, hems, text):
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "b.csv").write_text(once := hems("convert", tmp_path / "a.csv").stdout)
    assert hems("convert", tmp_path / "b.csv").stdout == once
    assert once.splitlines()[1] in (f"{HOURS[0]},1,0", f"{HOURS[0]},0.315")
