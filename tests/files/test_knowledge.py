import re
import tomllib
from pathlib import Path

import pytest

import hems.files.knowledge
from hems.files.knowledge.obis import obis_in
from hems.files.knowledge.units import foreign_unit_in, unit_in
from hems.files.knowledge.words import month_of


def test_languages_use_known_topics_and_no_pattern_matches_every_name():
    languages = tomllib.loads((Path(hems.files.knowledge.__file__).parent / "languages.toml").read_text("utf-8"))
    for name, topics in languages.items():
        assert topics.keys() <= languages["en"].keys(), name
        months = topics.get("months")
        assert not months or [month_of(month.partition("|")[0]) for month in months] == list(range(1, 13)), name
        patterns = [pattern for topic, pattern in topics.items() if topic != "months"]
        assert not any(re.search(pattern.replace("\n", ""), "") for pattern in patterns), name


@pytest.mark.parametrize(
    ("name", "unit", "foreign"),
    [
        ("Active energy Wh (A)", "wh", None),
        ("Real energy in kilowatt-hours", "kwh", None),
        ("PV 9 kWp yield [kWh]", "kwh", None),
        ("Zużycie w kWh", "kwh", None),
        ("IMPORTKWH", "kwh", None),
        ("Import phase A", None, None),
        ("Import L1 [A]", None, "a"),
        ("Isolation [Ω]", None, "ohm"),
        ("Sun (W/m²)", None, "m2"),
    ],
)
def test_units(name, unit, foreign):
    assert (unit_in(name), foreign_unit_in(name)) == (unit, foreign)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("1-0:1.8.0*255", ("import", "")),
        ("Zählerstand 2.8.2", ("export", "2")),
        ("1-1:41.7.0", ("import", "l2")),
        ("obis_16_7_0", ("grid", "")),
        ("1-1:1.6.0", (None, "")),
        ("7-0:1.8.0", (None, "")),
        ("Stand 1.8.2025", None),
        ("Firmware 1.38.6", None),
    ],
)
def test_obis_codes(name, expected):
    assert obis_in(name) == expected
