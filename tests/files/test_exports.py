"""Real exports. Each expected value is worked out from the raw file, by eye or by a few lines here."""

import csv
import io

import pytest


@pytest.fixture
def convert(shared, hems):
    def run(name, *flags):
        result = hems("convert", shared / "data/exports" / name, "--timezone", "Europe/Berlin", *flags)
        assert result.exit_code == 0, result.stderr
        return {row[0]: float(row[1]) if row[1] else None for row in list(csv.reader(io.StringIO(result.stdout)))[1:]}

    return run


@pytest.mark.parametrize(
    ("name", "count", "values"),
    [
        ("awattar_at_2025-07-27.json", 24, {"2025-07-26T22:00": 0.09803, "2025-07-27T21:00": 0.08835}),
        ("energy_charts_de_lu_2025-09-30_hourly.json", 24, {"2025-09-30T17:00": 0.35777, "2025-09-30T21:00": 0.09254}),
        ("energy_charts_de_lu_2025-10-26_15min_dst.json", 100, {"2025-10-26T22:45": 0.00316}),
        ("entsoe_a44_de_pt60m_and_pt15m_a03.xml", 48, {"2024-10-05T22:00": 0.06704}),
        ("entsoe_a44_es_pt60m_to_pt15m_a03.xml", 48 + 192, {"2025-09-28T23:00": 0.0477}),
        ("entsoe_old_gui_de_lu_2024_spring_dst.csv", 119, {"2024-03-31T00:00": 0.06671, "2024-03-31T01:00": 0.06498}),
        ("smard_2024_hourly_spring_dst.csv", 120, {"2024-03-31T00:00": 0.06671, "2024-03-31T01:00": 0.06498}),
        ("smard_2024_hourly_autumn_dst.csv", 121, {"2024-10-27T00:00": 0.08223, "2024-10-27T01:00": 0.08043}),
        ("nordpool_dataportal_se3.json", 24, {"2024-11-05T00:00": 0.00656}),
        ("tibber_nodered_payload.json", 48, {"2021-10-10T22:00": 0.2494, "2021-10-12T21:00": 0.5252}),
        ("dsmr_reader_hourly.csv", 199, {"2023-12-31T23:00": 0.196, "2024-01-09T05:00": 0.307}),
        ("enphase_hourly.csv", 240, {"2022-10-26T07:00": 0.247, "2022-10-26T10:00": -2.093}),
        ("homewizard_15min_counters.csv", 298, {"2022-08-31T22:00": 4 * (0.111 + 0.191 - 0.001 - 0.173)}),
        ("shelly_em3_phase_a.csv", 299, {"2025-01-11T00:00": 0.0307 * 6}),
        ("smartmeter_at_graz.csv", 297, {"2023-04-13T22:15": 0.044 * 4, "2023-04-17T00:15": 0.037 * 4}),
        ("smartmeter_at_linz.csv", 96, {"2024-07-02T23:00": 0.017 * 4}),
        ("smartmeter_at_netznoe.csv", 299, {"2023-12-31T23:00": 0.938 * 4}),
    ],
)
def test_values(convert, name, count, values):
    rows = convert(name)
    assert len(rows) == count
    assert {time: rows[f"{time}:00Z"] for time in values} == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "delimiter", "signs", "kw_per_unit"),
    [
        ("dsmr_reader_hourly.csv", ",", (1, 1, -1, -1), 1),
        ("enphase_hourly.csv", ",", (0, 0, -1, 1), 0.001),
        ("shelly_em3_phase_a.csv", ",", (1, -1), 0.006),
        ("smartmeter_at_linz.csv", ";", (0, 1), 4),
        ("smartmeter_at_netznoe.csv", ";", (1,), 4),
    ],
)
def test_every_row(shared, convert, name, delimiter, signs, kw_per_unit):
    rows = [line.split(delimiter)[1:] for line in (shared / "data/exports" / name).read_text().splitlines()[1:] if line]
    expected = [
        kw_per_unit * sum(sign * float(cell.replace(",", ".")) for sign, cell in zip(signs, row, strict=False) if sign)
        for row in rows
    ]
    assert list(convert(name).values()) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "lack"),
    [
        ("entsoe_old_gui_de_lu_2024_autumn_dst.csv", "no prices"),
        ("homeassistant_history.csv", "no grid import or load"),
        ("homeassistant_history_live_states.csv", "no grid import or load"),
        ("sma_webui_5min.csv", "no grid import or load"),
    ],
)
def test_a_file_that_lacks_something_says_what(shared, hems, name, lack):
    result = hems("convert", shared / "data/exports" / name, "--timezone", "Europe/Berlin")
    assert (result.exit_code, result.stdout) == (2, "")
    assert lack in result.stderr


def test_home_assistants_counter_keeps_its_energy_once_its_role_is_given(convert):
    rows = convert("homeassistant_history.csv", "--column", "tariff_1=import")
    assert sum(filter(None, rows.values())) == pytest.approx(5418.660 - 5051.030, rel=0.02)
