"""No silent misread: units, blanks, flags, physics, and the account of rows."""

import pytest

from hems.files.hints import Hints
from hems.files.reader import read_files
from tests.files.tables import HOME, SUN, hourly, times

NET = [round(load - pv, 3) for load, pv in zip(HOME, SUN, strict=True)]
IMPORT, EXPORT = [max(kw, 0) for kw in NET], [max(-kw, 0) for kw in NET]


def day(header, *columns):
    return hourly(header, *zip(*columns, strict=True))


@pytest.mark.parametrize(
    "name",
    ["Export [V]", "Einspeisung L1 (A)", "PV [kΩ]", "Export VA", "export_kvarh", "Solar (W/m²)", "PV °C", "Export €"],
)
def test_another_unit_never_gets_a_role(convert, name):
    text = hourly(f"time,Import,{name}", (2, 230), (1, 231))
    assert convert(text, "--unit", "kW").net_kw == [2, 1]
    assert "is neither energy nor power" in convert(text, "--unit", "kW", "--column", f"{name}=export").said


def test_a_is_a_phase_beside_b(convert):
    assert convert(hourly("time,Import A,Import B", (2, 1), (1, 1)), "--unit", "kW").net_kw == [3, 2]


def test_cells_and_rows_state_other_units_too(convert):
    assert convert(hourly("time,Import,Grid", (2, "230 V"), (1, "231 V")), "--unit", "kW").net_kw == [2, 1]
    rows = [f"{time},Import,{value},{unit}" for time in times(2) for value, unit in ((2, "kWh"), (7, "kVArh"))]
    assert convert("\n".join(["time,Type,Value,Unit", *rows])).net_kw == [2, 2]


@pytest.mark.parametrize(
    ("header", "rows", "expected_kw"),
    [
        ("Import kW,Export kW", ["1,", "0,2", ",3", ",", "4,0"], [1, -2, -3, None, 4]),
        ("Import kW,Export kW", ["1,0", "0.5,2", "1,", "2,0"], [1, -1.5, None, 2]),
        ("Import kW,Export kW", ["0,1", ",2"], [-1, -2]),
        ("Grid kW,Battery charge kW,Battery discharge kW", ["1,0,0", "2,,", "1,0,0"], [1, 2, 1]),
        ("Grid kW,Battery charge kW,Battery discharge kW", ["1,1,0", "2,,", "1,0,1"], [0, None, 2]),
        ("Import T1 kW,Import T2 kW", ["1,", "2,", ",3"], [1, 2, 3]),
        ("Import L1 kW,Import L2 kW", ["1,1", "2,", "1,3"], [2, None, 4]),
        ("Load kW,PV kW,Grid kW", ["2,1,1", "2,,1.5", "3,1,2"], [1, 1.5, 2]),
        ("Load kW,PV kW", ["2,1", ",1", "3,1"], [1, None, 2]),
    ],
)
def test_a_blank_is_zero_only_where_nothing_else_fits(convert, header, rows, expected_kw):
    result = convert(hourly(f"time,{header}", *rows, first="2025-06-13 11:00"))
    assert result.net_kw == expected_kw, result.said


def test_pv_that_sleeps_at_night_keeps_the_load(convert):
    result = convert(day("time,Load kW,PV kW", HOME, [kw or "" for kw in SUN]))
    assert result.net_kw == NET
    assert "warning: 'PV kW' is blank in 12 intervals" in result.said


def test_a_missing_file_is_no_blank(convert):
    result = convert({"in.csv": hourly("time,Import kW", 1, 2, 3, 4), "out.csv": hourly("time,Export kW", 0, 0)})
    assert result.net_kw == [1, 2]
    assert "warning: 'Export kW' is unknown in 2 intervals" in result.said
    assert "2 at times for which the net load is not wholly known" in result.said


def test_every_row_is_used_or_left_out_with_a_reason(tmp_path):
    t = [f"{time}Z" for time in times(4)]
    lines = ["Report", "", "time,Type,kW", f"{t[0]},Import,1", f"{t[0]},Gas,9", f"{t[1]},Import,2", f"{t[1]},Import,2"]
    (tmp_path / "a.csv").write_text("\n".join([*lines, f"{t[2]},Import,", f"{t[3]},Import,1", "Total,,6"]))
    rows = read_files([tmp_path / "a.csv"], Hints()).rows
    assert (rows.total, rows.used) == (10, 3)
    assert rows.left_out == {
        "empty": 1,
        "of titles and headers": 2,
        "without a time": 1,
        "of series that are not used": 1,
        "without a value": 1,
        "that repeat a time": 1,
    }


QUESTIONS = {
    "consumption by the sun, in a second file": (
        {"a.csv": day("time,Verbrauch kWh", IMPORT), "b.csv": day("time,Verbrauch kWh", EXPORT)},
        ["=export"],
    ),
    "consumption by the sun, beside the import": (day("time,Bezug kW,Verbrauch kW", IMPORT, EXPORT), ["=export"]),
    "import and export swapped": (day("time,Import kW,Export kW", EXPORT, IMPORT), ["=export", "=import"]),
    "load and PV swapped": (day("time,Load kW,PV kW", SUN, HOME), ["=pv", "=load"]),
    "a reversed meter": (day("time,Grid kW", [-kw for kw in NET]), ["=-grid"]),
    "a balance headed consumption": (day("time,Net consumption kW,PV kW", NET, SUN), ["=grid"]),
    "watts headed kW": (day("time,Grid kW", [1000 * kw for kw in NET]), [":W"]),
    "kWh headed Wh": (day("time,Import Wh,Export Wh", IMPORT, EXPORT), ["import:kWh", "export:kWh"]),
    "an export in an unknown word": (day("time,Import kWh,Betáplálás kWh", IMPORT, EXPORT), ["=export"]),
    "an export headed production": (day("time,Import kWh,Production kWh", IMPORT, EXPORT), ["=export"]),
    "a table under an unknown title": (
        "Import\n" + day("time,kWh", IMPORT) + "Betáplálás\n" + day("time,kWh", EXPORT),
        ["=export"],
    ),
    "two columns of one name": (day("time,Usage kWh,Usage kWh", IMPORT, EXPORT), ["=export"]),
    "a load without the wallbox": (
        day("time,Load kW,PV kW,Import kW,Export kW", [kw / 2 for kw in HOME], SUN, IMPORT, EXPORT),
        ["=ignore"],
    ),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_what_cannot_be_gets_a_question_whose_flags_lead_to_the_right_result(convert, name):
    files, endings = QUESTIONS[name]
    asked = convert(files)
    assert asked.code == 2
    assert convert(files, *(word for ending in endings for word in asked.flag(ending))).net_kw == NET


def test_the_owner_can_insist(convert):
    text = day("time,Verbrauch kWh", SUN)
    result = convert(text, *convert(text).flag("=load"))
    assert result.net_kw == SUN
    assert "warning: 'Verbrauch kWh' is zero at night" in result.said


def test_pv_at_midnight_shows_a_wrong_zone(convert):
    in_utc = hourly("time,Load kW,PV kW", *zip(HOME, SUN, strict=True), first="2025-06-12 14:00")
    asked = convert(in_utc, "--timezone", "Australia/Brisbane")
    assert (asked.code, "produces at midnight" in asked.said, "--timezone" in asked.said) == (2, True, True)
    assert convert(in_utc, "--timezone", "UTC").net_kw == NET


def test_a_load_that_leaves_out_a_listed_consumer_gives_way_to_the_meter(convert):
    half = [kw / 2 for kw in HOME]
    assert convert(day("time,Haus kW,Garage kW,PV kW,Netz kW", half, half, SUN, NET)).net_kw == NET
    assert convert(day("time,Home kW,Wallbox charging kW,PV kW,Grid kW", half, half, SUN, NET)).net_kw == NET


def test_a_meters_directions_give_no_pv(convert):
    result = convert(day("time,Consommation kWh,Production kWh", IMPORT, EXPORT))
    assert (result.net_kw, result.pv_kw) == (NET, [])
    assert convert(day("time,Consommation kWh,Production kWh", HOME, SUN)).pv_kw == SUN


def test_a_share_is_used_only_where_the_whole_is_missing(convert):
    assert convert(hourly("time,Verbrauch kWh,Bezug Gemeinschaft kWh", (2, 1), (3, 1))).net_kw == [2, 3]
    assert convert(hourly("time,Restnetzbezug kWh", 2, 1)).net_kw == [2, 1]
    for shares in ("Netzbezug kWh,Eigendeckung kWh", "Restbezug kWh,Anteil gemeinschaftliche Erzeugung kWh"):
        assert convert(hourly(f"time,Verbrauch kWh,{shares}", "2,1.9,0.1", "3,,")).net_kw == [2, 3]
    unsaid = hourly("time,Verbrauch kWh,Netzbezug kWh", "2,1.9", "3,")
    assert convert(unsaid, *convert(unsaid).flag("Netzbezug")).net_kw == [2, 3]


def test_a_rare_spike_is_a_gap(convert):
    result = convert(hourly("time,Load kW", *[1] * 100, 65535, 1))
    assert result.net_kw[-3:] == [1, None, 1]
    assert "warning" in result.said


def test_an_exact_name_matches_only_its_column_in_any_file(convert):
    files = {
        "a.csv": hourly("time,Wert (kWh),Sollwert (kWh)", (2, 5), (1, 6)),
        "b.csv": hourly("time,Export kWh,Grenzwert kWh", (0, 7), (3, 7)),
    }
    assert convert(files, "--column", "Wert=import").net_kw == [2, -2]


def test_a_flag_that_matches_nothing_is_reported(convert):
    for header in ("time,Load kW", "time,Value kW"):
        assert "no column is named 'Laod'" in convert(hourly(header, 2, 1), "--column", "Laod=load").said


def test_a_flag_for_a_shared_header_leaves_labelled_rows_alone(convert):
    kinds = (("Elektriciteit", 2), ("Gas", 9), ("Teruglevering", 0.5))
    text = "\n".join(["Datum,Verbruik,Type", *(f"{time},{value},{kind}" for time in times(2) for kind, value in kinds)])
    assert convert(text, "--unit", "kWh", "--column", "Verbruik=import").net_kw == [1.5, 1.5]


def test_columns_add_up_if_each_is_named(convert):
    text = day("time,Load kW,PV roof kW,PV shed kW", HOME, [0.75 * kw for kw in SUN], [0.25 * kw for kw in SUN])
    asked = convert(text)
    assert convert(text, *asked.flag("roof kW=pv"), *asked.flag("shed kW=pv")).net_kw == NET


def test_an_hourly_column_beside_quarter_hours_keeps_its_step(convert):
    rows = [(4 if i % 4 == 0 else "-", 1) for i in range(12)]
    text = hourly("time,Usage kWh,Usage kWh", *rows, minutes=15)
    assert convert(text).net_kw == [4] * 12
    assert convert(text, "--column", "Usage kWh#1=load").net_kw == [4] * 3


def test_a_file_without_a_header_is_read_once_its_column_is_named(convert):
    text = "1749765600,2500000\n1749769200,2501500\n1749772800,2502000"
    assert convert(text, "--column", "column 2=import", "--unit", "Wh").net_kw == [1.5, 0.5]
