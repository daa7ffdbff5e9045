from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from hems.config.loads import LoadConfig
from hems.loads.needs import daily_needs

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).timestamp()


def test_a_night_window_keeps_its_local_times_over_a_change_of_the_clock():
    tank = LoadConfig(name="water", max_kw=2, daily_kwh=5, daily_from="22:00", ready_by="06:00")
    needs = daily_needs(tank, BERLIN, at("2025-03-29T03:00+01:00"), at("2025-03-30T12:00+02:00"))
    assert [(need.from_s, need.by_s, need.energy_kwh) for need in needs] == [
        (at("2025-03-28T22:00+01:00"), at("2025-03-29T06:00+01:00"), 5),
        (at("2025-03-29T22:00+01:00"), at("2025-03-30T06:00+02:00"), 5),
    ]


def test_without_a_start_each_window_begins_where_the_last_ended():
    tank = LoadConfig(name="water", max_kw=2, daily_kwh=5, ready_by="24:00")
    first, second = daily_needs(tank, BERLIN, at("2025-10-26T12:00Z"), at("2025-10-27T12:00Z"))
    assert (first.by_s - first.from_s, second.from_s) == (25 * 3600, first.by_s)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"min_kw": 3}, "no higher than max_kw"),
        ({"daily_from": "22:00"}, "needs daily_kwh"),
        ({"daily_kwh": 5, "daily_from": "05:00"}, "more than the 4 kWh"),
        ({"name": "car/+"}, "pattern"),
    ],
)
def test_a_load_that_cannot_be_served_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        LoadConfig(**{"name": "water", "max_kw": 2} | keys)
