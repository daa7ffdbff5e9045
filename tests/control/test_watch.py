"""The watches on meter and battery, on both sides of each threshold."""

import pytest

from hems.control.watch import Effect, EffectWatch, MeterWatch, is_near_its_end
from hems.model.estimate import Limits
from hems.model.reading import Reading


@pytest.mark.parametrize(
    ("grid_kw", "battery_change_kw", "closes_loop", "last_good_s"),
    [
        (1, 0, False, 120),
        (-0.06, 0.25, False, 120),
        (0, 0, True, 120),
        (1, 0.35, False, 15),
        (1, -0.35, False, 15),
        (0.05, 2, False, 200),  # The inverter holds it at zero.
    ],
)
def test_a_meter_may_stand_still_for_two_minutes_unless_the_battery_has_moved(
    grid_kw, battery_change_kw, closes_loop, last_good_s
):
    watch = MeterWatch(15)
    assert not watch.is_frozen(Reading(grid_kw, 2, 50), 1000, closes_loop)
    later = Reading(grid_kw, 2 + battery_change_kw, 50)
    good_s = [after_s for after_s in range(1, 201) if not watch.is_frozen(later, 1000 + after_s, closes_loop)]
    assert good_s == list(range(1, last_good_s + 1))


def test_a_frozen_meter_stays_so_until_it_moves_itself():
    watch, seen = MeterWatch(15), [(0, 1, 0), (16, 1, 2), (17, 1, 0), (18, 1.001, 0), (19, 1.001, 2)]
    frozen = [watch.is_frozen(Reading(grid_kw, battery_kw, 50), now_s, False) for now_s, grid_kw, battery_kw in seen]
    assert frozen == [False, True, True, False, False]


@pytest.mark.parametrize(
    ("known", "lowest_percent", "highest_percent"),
    [(Limits(), 12, 90), (Limits(5, 98), 12, 90), (Limits(20, 80), 22, 78)],
)
def test_where_a_battery_is_near_its_end(known, lowest_percent, highest_percent):
    def away(is_charging):
        return [soc for soc in range(101) if not is_near_its_end(Reading(0, 0, soc), known, is_charging)]

    assert (away(True), away(False)) == (list(range(highest_percent + 1)), list(range(lowest_percent, 101)))
    assert not is_near_its_end(Reading(0, 0, None), known, True)


@pytest.mark.parametrize(
    ("low_kw", "high_kw", "battery_kw", "soc_percent", "effect"),
    [
        (2, 2, 2.5, 50, Effect.AS_TOLD),  # A quarter more is let pass,
        (2, 2, 2.6, 50, Effect.CONTRARY),
        (-2, -2, -2.5, 50, Effect.AS_TOLD),
        (-2, -2, -2.6, 50, Effect.CONTRARY),
        (-4, 0, 0.3, 50, Effect.AS_TOLD),  # and so is 0.3 kW.
        (-4, 0, 0.35, 50, Effect.CONTRARY),
        (2, 2, -0.35, 50, Effect.CONTRARY),
        (-2, -2, 0.35, 50, Effect.CONTRARY),
        (2, 2, 0.1, 50, Effect.AS_TOLD),  # Slow, but it runs.
        (2, 2, 0.05, 50, Effect.TOO_LITTLE),
        (-2, -0.5, -0.05, 50, Effect.TOO_LITTLE),
        (-2, 2, 0, 50, Effect.AS_TOLD),
        (-2, -2, 0, 95, Effect.AS_TOLD),
        (-2, -2, 0, 5, Effect.TOO_LITTLE),
        (0.5, 0.5, 0, 5, Effect.AS_TOLD),
        (0.5, 0.5, 0, 95, Effect.TOO_LITTLE),
    ],
)
def test_a_miss_counts_after_90_seconds_and_the_patience(low_kw, high_kw, battery_kw, soc_percent, effect):
    watch, reading = EffectWatch(10), Reading(0, battery_kw, soc_percent)
    effects = [watch.judge(reading, low_kw, high_kw, now_s, Limits()) for now_s in (500, 599, 600)]
    assert effects == [Effect.AS_TOLD, Effect.AS_TOLD, effect]


@pytest.mark.parametrize("is_reset", [False, True])
def test_one_good_reading_or_a_reset_starts_the_wait_anew(is_reset):
    watch = EffectWatch(10)

    def judged(battery_kw, now_s):
        return watch.judge(Reading(0, battery_kw, 50), 2, 2, now_s, Limits())

    judged(-2, 0)
    if is_reset:
        watch.reset()
    else:
        judged(2, 50)
    assert [judged(-2, now_s) for now_s in (60, 159, 160)] == [Effect.AS_TOLD, Effect.AS_TOLD, Effect.CONTRARY]
