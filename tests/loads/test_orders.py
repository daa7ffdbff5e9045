from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hems.config.loads import LoadConfig
from hems.loads.orders import measured_power, with_need
from hems.model.errors import InputError
from hems.model.settings import Order, Settings
from tests.support.home import NOON_S

LOADS = [LoadConfig(name="car", max_kw=11), LoadConfig(name="Hot water", max_kw=2, daily_kwh=4, ready_by="18:00")]


def ordered(*payloads, loads=LOADS):
    settings = Settings()
    for second, payload in enumerate(payloads):
        settings = with_need(settings, payload.encode(), loads, ZoneInfo("Europe/Berlin"), NOON_S + second)
    return settings.orders


@pytest.mark.parametrize(
    ("by", "hours"),
    [("null", 19), ('"6:30"', 18.5), ('"13:00:00"', 1), ('"2025-06-04 12:00"', 48), ('"2025-06-02T12:00Z"', 2)],
)
def test_deadlines(by, hours):
    assert ordered(f'{{"load": "car", "energy_kwh": 9, "by": {by}}}') == (
        Order("car", 9, NOON_S + 3600 * hours, NOON_S),
    )


def test_a_deadline_moves_without_the_count_starting_again_and_zero_ends_a_need():
    assert ordered("9", '{"by": "15:00"}', loads=LOADS[:1]) == (Order("car", 9, NOON_S + 3 * 3600, NOON_S),)
    assert ordered("9", "0", loads=LOADS[:1]) == ()
    assert ordered('{"load": "hot_water", "energy_kwh": 0}') == (Order("Hot water", 0, NOON_S + 6 * 3600, NOON_S),)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("9", "one of car, Hot water"),
        ('{"load": "car", "by": "07:00"}', "no need whose deadline"),
        ('{"load": "car", "energy_kwh": 9000}', "from 0 to 500"),
        ('{"load": "car", "energy_kwh": 9, "by": "25:00"}', "local time"),
        ('{"load": "car", "energy_kwh": 9, "by": "2025-06-01"}', "within 7 days"),
        ('{"load": "car", "kwh": 9}', "load, energy_kwh or by"),
    ],
)
def test_a_malformed_need_is_refused(payload, cause):
    with pytest.raises(InputError, match=cause):
        ordered(payload)


def test_a_power_in_watts_is_not_taken_for_kilowatts():
    with pytest.raises(InputError, match="to 22"):
        measured_power(b'{"load": "car", "power_kw": 7400}', LOADS)


@given(st.text("0123456789:-+TZ ", max_size=25))
def test_any_deadline_is_refused_or_lies_in_the_coming_week(by):
    try:
        (order,) = ordered(f'{{"load": "car", "energy_kwh": 9, "by": "{by}"}}')
    except InputError:
        return
    assert 0 < order.by_s - NOON_S <= 7 * 86400
