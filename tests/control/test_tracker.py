from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from hems.control.tracker import Tracker
from hems.model.battery import PAPER_BATTERY
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits
from hems.sim.plant import Order, Plant

POLICY = Policy(-4, 4, 0.5)


def run(plant, tracker, seconds):
    grid_kw, writes_s = [], []
    for now_s in range(seconds):
        measured = plant.measure()
        tracker.net_load_kw(Reading(measured.grid_kw, measured.battery_kw, 50), now_s)
        if command := tracker.due(POLICY, now_s):
            plant.give(Order(command.battery_low_kw, command.battery_high_kw, command.grid_target_kw))
            tracker.note_sent(command, now_s)
            writes_s.append(now_s)
        plant.advance(1)
        grid_kw.append(plant.last_net_load_kw - plant.battery_kw)
    return grid_kw, writes_s


@given(
    st.integers(1, 4),
    st.integers(0, 6),
    st.integers(0, 6),
    st.sampled_from([1, 2, 10]),
    st.floats(-3, 4),
    st.integers(80, 99),
)
def test_the_closed_loop_settles_after_a_step_for_any_dead_time_and_skew(
    command_s, meter_s, battery_s, interval_s, load_kw, step_s
):
    plant = Plant(
        PAPER_BATTERY, 4, lambda time_s: (1.0 if time_s < step_s else load_kw, 0.0), command_s, meter_s, battery_s
    )
    grid_kw, writes_s = run(plant, Tracker(Traits(interval_s, 0.05, 10, 60), lambda _: False), 600)
    settled_s = step_s + 3 * (command_s + max(meter_s, battery_s)) + interval_s
    assert max(abs(power_kw - 0.5) for power_kw in grid_kw[settled_s:]) < 0.1
    assert min(later - earlier for earlier, later in pairwise(writes_s)) >= interval_s


def test_a_window_that_the_inverter_holds_is_only_refreshed():
    plant = Plant(PAPER_BATTERY, 4, lambda time_s: (time_s % 3, 0.0))
    assert run(plant, Tracker(Traits(1, 0.05, 20, 60), lambda _: True), 70)[1] == [0, 20, 40, 60]


def test_a_changing_command_is_sent_before_the_timer_runs_out():
    plant = Plant(PAPER_BATTERY, 4, lambda time_s: (time_s / 40, 0.0))
    _, writes_s = run(plant, Tracker(Traits(30, 0.05, 10, 30), lambda _: False), 150)
    assert max(later - earlier for earlier, later in pairwise(writes_s)) == 10
