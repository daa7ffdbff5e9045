"""Ipopt's programme against the best of many policies, each priced by quadrature."""

import numpy as np
import pytest

from hems.model.battery import Battery, Taper
from hems.model.rules import Rules
from hems.planning.prepared import prepare_problem
from hems.planning.programme import solve
from tests.support.problems import certain

LOADS_KW = 0.5 + 2 * np.linspace(-6, 6, 601)
CHANCES = np.exp(-(((LOADS_KW - 0.5) / 2) ** 2) / 2) / np.exp(-(((LOADS_KW - 0.5) / 2) ** 2) / 2).sum()


def least_cost(problem, floor_kw, ceiling_kw, fixed):
    """Of one half-hour in which one end of the interval, or with `fixed` both, lies on a fine grid."""
    rules, ends_kw = problem.rules, np.linspace(floor_kw, ceiling_kw, 201)[:, None]
    intervals = [(ends_kw, ends_kw)] if fixed else [(floor_kw, ends_kw), (ends_kw, ceiling_kw)]
    battery_kw = np.concatenate([np.clip(LOADS_KW, *interval) for interval in intervals])
    battery_kw = battery_kw.clip(
        -np.inf if rules.allow_grid_charging else LOADS_KW.clip(max=0),
        np.inf if rules.allow_battery_export else LOADS_KW.clip(min=0),
    )
    battery_kw = battery_kw.clip(LOADS_KW - rules.import_limit_kw, LOADS_KW + rules.export_limit_kw)
    battery_kw = battery_kw.clip(floor_kw, ceiling_kw)
    grid_kw, mean_kw = LOADS_KW - battery_kw, battery_kw @ CHANCES
    curtailed_kw, excess_kw = (-grid_kw - rules.export_limit_kw).clip(0), (grid_kw - rules.import_limit_kw).clip(0)
    rates = 0.4 * grid_kw.clip(0) - 0.2 * ((-grid_kw).clip(0) - curtailed_kw) + 4 * excess_kw + 0.008 * curtailed_kw
    energy_kwh = problem.energy_kwh - 0.5 * np.where(mean_kw > 0, mean_kw / 0.5, mean_kw * 0.8)
    return np.min(0.5 * (rates @ CHANCES + 0.04 * mean_kw.clip(0)) - problem.terminal_value_per_kwh * energy_kwh)


@pytest.mark.parametrize(
    ("rules", "fixed", "value_per_kwh"),
    [
        *((Rules(), fixed, value) for fixed in (False, True) for value in (0.02, 0.14, 0.7)),
        *((Rules(False, False), False, value) for value in (0.02, 0.14, 0.7)),
        # Where a plan would hold back against a grid limit, the objective is only a lower bound.
        (Rules(import_limit_kw=1, export_limit_kw=1), False, 0.17),
    ],
)
@pytest.mark.parametrize(
    ("energy_kwh", "taper", "floor_kw", "ceiling_kw"),
    [(2, None, -2, 0.5), (4.8, None, -0.5, 3), (4, Taper(5, 0.4, 1), -1, 2.5)],
)
def test_its_objective_is_the_cost_of_the_best_policy(
    rules, fixed, value_per_kwh, energy_kwh, taper, floor_kw, ceiling_kw
):
    terms = {"rules": rules, "wear_cost_per_kwh": 0.04, "terminal_value_per_kwh": value_per_kwh}
    problem = certain([0.5], 0.4, 0.2, energy_kwh, Battery(1.5, 5, 2, 3, 0.8, 0.5, taper), hours=0.5, **terms)
    problem.net_load.sigmas_kw[:] = 2
    expected = least_cost(problem, floor_kw, ceiling_kw, fixed)
    assert solve(prepare_problem(problem), [fixed]).objective == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize(("near_kwh", "energy_kwh", "import_kw"), [(5.0, 5, 2.5), (3.0, 4, 0)])
def test_near_a_path_it_keeps_the_direction_and_burns_nothing(near_kwh, energy_kwh, import_kw):
    # Paid to import, the relaxation charges 4 kW and discharges 0.6 kW at once.
    prepared = prepare_problem(certain([0], -0.1, -0.2, 4, Battery(0, 5, 4, 4, 0.8, 0.5), hours=0.5))
    assert solve(prepared, [False]).import_kw == pytest.approx([3.4], abs=1e-3)
    solution = solve(prepared, [False], np.array([near_kwh]))
    assert (*solution.energies_kwh, *solution.import_kw) == pytest.approx((energy_kwh, import_kw), abs=5e-3)
