import pytest

from tests.files.tables import START, hourly, times

T = times(4)
HOURS = times(24, form="%H:%M")
DAY_KW = [1 + 7 * hour % 24 / 8 for hour in range(24)]
DAY = ";".join(map(str, DAY_KW))


@pytest.mark.parametrize(
    "header",
    [
        ";".join(HOURS),
        ";".join([*HOURS[1:], "00:00"]),
        ";".join(f"{a}-{b}" for a, b in zip(HOURS, [*HOURS[1:], "00:00"], strict=True)),
        ";".join(f"H{hour}" for hour in range(1, 25)),
        ";".join(map(str, range(24))),
    ],
)
def test_a_day_per_row(convert, header):
    text = f"Consumo (kWh)\nGiorno;{header};Totale\n14/06/2025;{DAY};51.6\n13/06/2025;{DAY};51.6\nTotale;{DAY};103"
    result = convert(text)
    assert (result.start, result.net_kw) == (START, DAY_KW * 2), result.said
    assert "2 of 5 rows are used" in result.said


@pytest.mark.parametrize("end", ["", ".0", ".0E+00"])
@pytest.mark.parametrize("delimiter", ";,")
def test_whole_watts_show_that_a_mark_groups_thousands(convert, end, delimiter):
    text = hourly(f"time{delimiter}Load W", f"760{end}", "1.440", f"820{end}", f"95{end}")
    assert convert(text).net_kw == [0.76, 1.44, 0.82, 0.095]


def test_a_day_per_row_without_a_header(convert):
    text = f"13.06.2025;{DAY}\n14.06.2025;{DAY}"
    assert (
        "no header row, so nothing says what it holds; name its column with --column value=ROLE" in convert(text).said
    )
    assert convert(text, "--column", "value=load", "--unit", "kW").net_kw == DAY_KW * 2


def test_a_day_per_column(convert):
    rows = [f"{time};{kw};{kw};{kw}" for time, kw in zip(HOURS, DAY_KW, strict=True)]
    result = convert("\n".join(["Verbrauch (kWh);13.06.2025;14.06.2025;15.06.2025", *rows]))
    assert (result.start, result.net_kw) == (START, DAY_KW * 3), result.said


@pytest.mark.parametrize(
    ("day", "cells", "expected_kw"),
    [
        ("30.03.2025", "1;2;;" + "3;" * 21, [1, 2] + [3] * 21),
        ("30.03.2025", "1;2;0;" + "3;" * 21, [1, 2] + [3] * 21),
        ("30.03.2025", "1;2;4;" + "3;" * 20, [1, 2, 4] + [3] * 20),
        ("26.10.2025", "1;2;4;5;" + "3;" * 21, [1, 2, 4, 5] + [3] * 21),
        ("26.10.2025", "1;2;4;" + "3;" * 21, [1, 2, 4, None] + [3] * 21),
    ],
)
def test_a_day_per_row_when_the_clock_changes(convert, day, cells, expected_kw):
    assert convert(f"Last (kW)\nTag;{';'.join(HOURS)}\n{day};{cells}").net_kw == expected_kw


SAME = {
    "tables under titles": "Bezug\n"
    + hourly("Zeit;Wert (kWh)", 1.5, 0)
    + "\nEinspeisung\n"
    + hourly("Zeit;Wert (kWh)", 0, 0.5),
    "titles under one header": f"Zeit;kWh\nBezug\n{T[0]};1.5\n{T[1]};0\nEinspeisung\n{T[0]};0\n{T[1]};0.5",
    "tables with other columns": hourly("time,Import kWh", 1.5, 0) + f"Meter,Export Wh,time\nA,0,{T[0]}\nA,500,{T[1]}",
    "a table of gas": hourly("time,Net kWh", 1.5, -0.5) + "Gas\n" + hourly("time,Usage kWh", 9, 8),
    "a table of days": "Day,Net kWh\n2025-06-13,9\n2025-06-14,8\n\n" + hourly("time,Net kWh", 1.5, -0.5),
    "tables side by side": f"time,Import kWh,,time,Export kWh\n{T[0]},1.5,,{T[0]},0\n{T[1]},0,,{T[1]},0.5",
    "a remark between rows": f"time,Net kWh\n{T[0]},1.5\nMeter exchanged,see letter\n{T[1]},-0.5",
    "a total between rows": f"From,To,Net kWh\n{T[0]},2025-06-14 00:00,9\n{T[0]},{T[1]},1.5\n{T[1]},{T[2]},-0.5",
    "groups over names": f",Import,,Export,\ntime,T1 kWh,T2 kWh,T1 kWh,T2 kWh\n{T[0]},1,0.5,0,0\n{T[1]},0,0,0.2,0.3",
    "a date in the first row only": "Datum;Zeit;Netz kW\n13.06.2025;00:00;1,5\n;01:00;-0,5",
    "a date in the title": "Erstellt am 01.07.2025\nDatum: 13.06.2025\nZeit;Netz kW\n00:00;1,5\n01:00;-0,5",
    "from and to above": "Von;13.06.2025 00:00;\nBis;14.06.2025 00:00;\n" + hourly("Zeit;Netz kW;", "1,5;", "-0,5;"),
    "from and to beside": "Start,End,Date,Time,Net kW\n2025-06-01,2025-06-30,2025-06-13,00:00,1.5\n"
    "2025-06-01,2025-06-30,2025-06-13,01:00,-0.5",
    "one direction per row": f"time,Direction,kWh\n{T[0]},Import,1.5\n{T[1]},Export,0.5",
    "a column of zones": "Date,Time,Zone,Net kW\n2025-06-12,22:00,UTC,1.5\n2025-06-12,23:00,UTC,-0.5",
    "a zone in the title": "Time zone: UTC\n" + hourly("time,Net kW", 1.5, -0.5, first=START),
    "a bad first time": f"time,Net kW\nn/a,7\n{T[0]},1.5\n{T[1]},-0.5",
    "a bad first row": f"time,Net kW\n???,error\n{T[0]},1.5\n{T[1]},-0.5",
    "a bad first value": hourly("time,Net kW", "#VALUE!", 1.5, -0.5, first="2025-06-12 23:00"),
    "one column twice": hourly("time,Net kW,Net kW", (1.5, 1.5), (-0.5, -0.5)),
    "a row of dashes for units": f"time,Net kW\n,-\n{T[0]},1.5\n{T[1]},-0.5",
    "a date in a row of its own": "Heure;Réseau (W)\n13/06/2025;\n02:00:00;-500\n01:00:00;1500",
    "names and units in rows": "time,Name,Value,Unit\n"
    + "".join(f"{T[i]},Grid,{w},W\n{T[i]},Grid,230,V\n{T[i]},Grid,2,A\n" for i, w in enumerate((1500, -500))),
    "a daily total of the same name": hourly("time,Net kWh,Net kWh", (1, 1.5), ("", -0.5)),
    "French months": "Début;Réseau (kW)\n13 juin 2025 00h00;1,5\n13 juin 2025 01h00;-0,5",
    "compact times": "time,Net kW\n202506130000,1.5\n202506130100,-0.5",
}


@pytest.mark.parametrize("name", SAME)
def test_one_home_in_many_shapes(convert, name):
    result = convert(SAME[name])
    assert (result.start, result.net_kw) == (START, [1.5, -0.5]), result.said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,Net kW\n2025-06-13 0x:00,7\n{T[1]},1\n{T[2]},2", "line 2: '2025-06-13 0x:00' is not a date"),
        (hourly("time,Net kW", "err", 1, 2), "line 2: 'err' in column 'Net kW'"),
        (f"{T[0]},1\n{T[1]},2", "no header row"),
        ("Tag;Verbrauch (kWh)\n29.03.2025;9\n30.03.2025;8\n31.03.2025;7", "one value every day"),
        ("Tag;Verbrauch (kWh)\n" + "13.06.2025;0,5\n13.06.2025;0,7\n" * 12, "no times of day"),
        (hourly("Datum,Type,Verbruik", "Gas,1", "Gas,2"), "gas or water"),
        (hourly("Datum,Verbruik (m³)", 1, 2), "'m3', is neither energy nor power"),
        (hourly("time,Net kW", 1, 2) + f"{T[0]},3\n{T[1]},4", "lines 2 and 4 have two different values"),
        (hourly("time,Net kW", 1, 2) + hourly("time,Net kW", 3, 4), "'Net kW#1' and 'Net kW#2' are both"),
    ],
)
def test_the_message_names_the_cause_and_not_the_zone(tmp_path, hems, convert, text, cause):
    result = convert(text)
    assert (result.code, cause in result.said, "timezone" in result.said) == (2, True, False), result.said


def test_daily_values_are_refused_before_a_zone_is_asked_for(tmp_path, hems):
    (tmp_path / "days.csv").write_text("Tag;Verbrauch (kWh)\n29.03.2025;9\n30.03.2025;8")
    assert "export hourly or finer" in hems("convert", tmp_path / "days.csv").stderr


def test_a_zone_is_blamed_where_one_helps(convert):
    winter_time = hourly("time,Net kW", 1, 2, 3, 4, 5, first="2025-03-30")
    assert "--timezone Etc/GMT-1" in convert(winter_time).said
    assert convert(winter_time, "--timezone", "Etc/GMT-1").net_kw == [1, 2, 3, 4, 5]

    autumn = "time,Net kW\n" + "\n".join(f"2025-10-26 0{hour}:00,{i + 1}" for i, hour in enumerate((0, 1, 2, 2, 3, 4)))
    assert "check --timezone" in convert(autumn, "--timezone", "UTC").said
    assert convert(autumn).net_kw == [1, 2, 3, 4, 5, 6]


def test_a_clock_that_is_set_late_and_a_stray_value_in_the_skipped_hour(convert):
    assert convert(hourly("time,Net kW", 1, 2, 3, "--", 4, first="2025-03-30")).net_kw == [1, 2, 3, 4]
    stray = convert(hourly("time,Net kW", 1, 2, 9, "", 3, 4, first="2025-03-30 01:00", minutes=30))
    assert stray.net_kw == [1, 2, 3, 4]
    assert "warning: home.csv: 1 values in the hour from 2025-03-30T02:00" in stray.said


def test_a_days_times_that_end_at_midnight_are_ends_even_without_the_first(convert):
    result = convert({"2025-06-12.csv": "time,Net kW\n22:00,3\n23:00,1\n00:00,2"})
    assert (result.start, result.net_kw) == ("2025-06-12T19:00", [3, 1, 2])


def test_a_clock_that_is_put_back_late(convert):
    rows = [f"2025-10-26 0{hour}:00,{i + 1}" for i, hour in enumerate((1, 2, 3, 3, 4))]
    result = convert("\n".join(["time,Net kW", *rows]))
    assert (result.net_kw, "warning" in result.said) == ([1, 2, 3, 4, 5], False)


def test_one_daily_file_shows_the_order_of_dates_and_the_decimal_mark_for_all(convert):
    result = convert(
        {
            "a.csv": "time;Load kW\n12/06/2025 22:00;1,125\n12/06/2025 23:00;1,250",
            "b.csv": "time;Load kW\n13/06/2025 00:00;0,5\n13/06/2025 01:00;2",
        }
    )
    assert result.net_kw == [1.125, 1.25, 0.5, 2]


def test_rows_for_each_device_through_the_repeated_hour(convert):
    stamps = times(4, 30, "2025-10-26 01:00") + times(3, 30, "2025-10-26 02:00")
    rows = [f"{stamp},{cells}" for i, stamp in enumerate(stamps) for cells in (f"{i + 1},n/a", "n/a,0.5")]
    assert convert("\n".join(["time,Import kW,Export kW", *rows])).net_kw == [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
