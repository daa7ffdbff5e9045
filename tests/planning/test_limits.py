"""The control law, the dynamic programmes and Ipopt's rows all mean the same limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hems.control.law import permitted_policy
from hems.model.battery import ARRAYS, Battery, Taper
from hems.model.policy import Policy
from hems.model.rules import Rules
from hems.planning.prepared import prepare_problem
from hems.planning.programme import solve
from hems.planning.sdp import _lawful_kw
from tests.support.problems import certain

tapers = st.none() | st.builds(Taper, st.just(9.0), st.floats(0, 2), st.floats(0.5, 8))
power, efficiency = st.floats(0.5, 8), st.floats(0.7, 1)
batteries = st.builds(Battery, st.floats(0, 3), st.floats(6, 9), power, power, efficiency, efficiency, tapers)
step_hours = st.sampled_from([0.25, 1.0])
limit = st.just(np.inf) | st.floats(0, 6)


def extremes_by_trial_kw(battery, energy_kwh, hours):
    """The hardest charge and discharge whose step ends within every limit."""
    tried_kw = np.linspace(-battery.max_charge_kw, battery.max_discharge_kw, 16001)
    factor = np.where(tried_kw > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
    end_kwh = energy_kwh - tried_kw * hours * factor
    allowed = (battery.min_energy_kwh <= end_kwh) & (end_kwh <= battery.max_energy_kwh)
    if taper := battery.taper:
        allowed &= -tried_kw <= taper.power_kw + taper.kw_per_kwh * (taper.energy_kwh - end_kwh)
    return tried_kw[allowed].min(), tried_kw[allowed].max()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(batteries, st.floats(0, 1), step_hours)
def test_numbers_arrays_and_rows_agree_with_trying_every_power(battery, share, hours):
    energy_kwh = battery.min_energy_kwh + share * (battery.max_energy_kwh - battery.min_energy_kwh)
    expected_kw = pytest.approx(extremes_by_trial_kw(battery, energy_kwh, hours), abs=3e-3)
    assert (battery.floor_kw(energy_kwh, hours), battery.ceiling_kw(energy_kwh, hours)) == expected_kw
    array = np.array([energy_kwh])
    assert (*battery.floor_kw(array, hours, ARRAYS), *battery.ceiling_kw(array, hours, ARRAYS)) == expected_kw

    buying = certain([0], 0.1, 0, energy_kwh, battery, hours, terminal_value_per_kwh=1)
    selling = certain([0], 1, 0.9, energy_kwh, battery, hours)
    bought, sold = (solve(prepare_problem(problem), [False]) for problem in (buying, selling))
    assert (-bought.import_kw[0] + bought.export_kw[0], sold.export_kw[0] - sold.import_kw[0]) == expected_kw


@settings(derandomize=True)
@given(batteries, st.floats(0, 9), st.booleans(), st.booleans(), limit, limit, st.floats(-9, 9), st.floats(-9, 9))
def test_the_dynamic_programme_predicts_what_the_control_law_does(
    battery, energy_kwh, may_charge, may_export, import_kw, export_kw, wanted_kw, load_kw
):
    rules = Rules(may_charge, may_export, 0, import_kw, export_kw)
    policy = permitted_policy(Policy(wanted_kw, wanted_kw), battery, rules, energy_kwh, load_kw, 3600)
    limits_kw = battery.floor_kw(energy_kwh, 1), battery.ceiling_kw(energy_kwh, 1)
    assert _lawful_kw(rules, np.array(wanted_kw), np.array(load_kw), *limits_kw) == pytest.approx(
        policy.battery_kw(load_kw), abs=1e-9
    )
