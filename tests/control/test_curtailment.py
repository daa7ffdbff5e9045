"""The rule for the cap, closed around the plant."""

import math

from hypothesis import given, settings
from hypothesis import strategies as st

from hems.control.curtailment import OutputCap
from hems.model.battery import PAPER_BATTERY
from hems.model.reading import Reading
from hems.sim.plant import OWN_CONTROL, Plant


def run(home, seconds, told_limit_kw=math.inf, **options):
    """The grid power each second, with a full battery and an inverter whose cap replaces the operator's."""
    plant = Plant(PAPER_BATTERY, 7.68, home, output_cap_ranks_first=True, **options)
    rule, grid_kw = OutputCap(30, told_limit_kw), []
    plant.advance(1)
    for now_s in range(seconds):
        now = plant.measure()
        cap_kw = rule.cap_kw(Reading(now.grid_kw, now.battery_kw, 100, now.pv_kw), 0.3, now_s)
        plant.give(OWN_CONTROL, cap_kw or math.inf)
        plant.advance(1)
        grid_kw.append(plant.last_grid_kw)
    return grid_kw


@settings(max_examples=40)
@given(st.floats(0.3, 4), st.floats(0.3, 4), st.integers(0, 4), st.integers(0, 10))
def test_it_stops_the_feed_in_and_buys_only_for_a_dead_time_after_a_step_up(before_kw, after_kw, command_s, meter_s):
    grid_kw = run(
        lambda time_s: (before_kw if time_s <= 100 else after_kw, 9.0),
        260,
        command_delay_s=command_s,
        meter_delay_s=meter_s,
    )
    buying_s = [now_s for now_s, power_kw in enumerate(grid_kw) if power_kw > 0]
    assert set(buying_s) <= set(range(100, 102 + command_s + meter_s) if after_kw > before_kw else ())
    assert min(grid_kw[80:100] + grid_kw[230:]) > -0.15


@settings(max_examples=40)
@given(st.lists(st.floats(0, 8), min_size=6, max_size=6), st.floats(0, 6), st.booleans())
def test_an_operators_export_limit_holds_whether_hems_knows_it_or_not(loads_kw, limit_kw, is_told):
    grid_kw = run(
        lambda time_s: (loads_kw[int(time_s // 50)], 9.0),
        290,
        limit_kw if is_told else math.inf,
        export_limit_kw=limit_kw,
    )
    assert min(grid_kw) >= -limit_kw - 0.01


def test_without_a_reading_or_its_pv_there_is_no_cap_and_it_starts_anew():
    for gap in (None, Reading(-5, 0, 100), Reading(-5, 0, 100, 6, backup=True)):
        rule, sunny = OutputCap(30, math.inf), Reading(-5, 0, 100, 6)
        assert [rule.cap_kw(sunny, 0, now_s) for now_s in (0, 29, 30)] == [None, None, 1.1]
        assert [rule.cap_kw(gap, 0, 31), rule.cap_kw(sunny, 0, 32)] == [None, None]
