"""A problem file with every key, read and written again."""

import json
import re
from dataclasses import asdict, replace

import pytest

from hems.model.battery import Battery, Taper
from hems.model.errors import InputError
from hems.model.loads import Load, Need
from hems.model.rules import Rules
from hems.store.problem_file import problem_document, read_problem

BATTERY, SAMPLES_KW = Battery(1, 9, 2, 4, 0.8, 0.5, Taper(9, 0.5, 3)), [i / 16 for i in range(33)]
STEP = {"weights": [1], "means_kw": [2], "sigmas_kw": [0.5], "buy_per_kwh": 0.3, "sell_per_kwh": 0.1}
LEAST = {"step_hours": 2, "energy_kwh": 5, "battery": asdict(replace(BATTERY, taper=None)), "steps": [STEP]}
MIXED = {"weights": [0.1234567, 0.8765433], "means_kw": [1.234567, -1], "sigmas_kw": [0.123456, 2]}
WHOLE = LEAST | {
    "battery": asdict(BATTERY),
    "rules": {"allow_grid_charging": False, "allow_battery_export": True, "curtail_at_negative_prices": True}
    | {"reserve_kwh": 2, "export_limit_kw": 6},
    "terminal_value_per_kwh": 0.15,
    "wear_cost_per_kwh": 0.02,
    "full_charge_within_hours": 1.5,
    "smpc_hours": 3,
    "needs": [{"name": "car", "max_kw": 7, "energy_kwh": 8, "from_hours": 0.5, "by_hours": 2}],
    "steps": [
        MIXED
        | {"hours": hours, "buy_per_kwh": 0.2345678, "sell_per_kwh": -0.0123456, "house_kw": 1.2345}
        | {"samples_kw": SAMPLES_KW}
        for hours in (0.25, 2)
    ],
}


@pytest.fixture
def read(tmp_path):
    def read(document):
        (tmp_path / "day.json").write_text(json.dumps(document))
        return read_problem(str(tmp_path / "day.json"))

    return read


def test_every_key_is_read_and_written_with_times_from_the_first_step(read):
    problem = read(WHOLE)
    assert (problem.edges_s.tolist(), problem.battery, problem.full_charge_by_s) == ([0, 900, 8100], BATTERY, 5400)
    assert problem.rules == Rules(False, True, 2, export_limit_kw=6, curtail_at_negative_prices=True)
    assert problem.needs == (Need(Load("car", 7), 8, 1800, 7200),)
    needs = [Need(Load("car", 7), 8, 2800, 8200)]
    later = replace(problem, edges_s=problem.edges_s + 1000, full_charge_by_s=6400, needs=needs)
    assert problem_document(later) == WHOLE
    assert problem_document(replace(later, needs=[replace(needs[0], from_s=0)]))["needs"] == [
        WHOLE["needs"][0] | {"from_hours": 0}
    ]


def test_what_is_left_out_has_a_default_and_mixtures_are_filled_up_and_scaled(read):
    problem = read(LEAST | {"steps": [STEP | {"weights": [1.0005], "samples_kw": SAMPLES_KW}, STEP | MIXED]})
    mixture = problem.net_load
    assert (*mixture.weights[0], *mixture.means_kw[0], *mixture.sigmas_kw[0]) == (1, 0, 2, 0, 0.5, 1)
    assert (problem.edges_s.tolist(), problem.house_kw.tolist(), problem.rules) == ([0, 7200, 14400], [0, 0], Rules())
    assert (problem.samples_kw, problem.full_charge_by_s, problem.smpc_hours) == (None, None, None)
    document = problem_document(replace(problem, house_kw=None))
    assert (document["full_charge_within_hours"], document["steps"][1].keys()) == (None, {"hours", *STEP})
    assert read(LEAST | {"steps": [STEP | {"samples_kw": SAMPLES_KW[::-1]}]}).samples_kw.tolist() == [SAMPLES_KW]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([], "the document: it must be an object"),
        (LEAST | {"energy_kwh": "x" * 99}, f"energy_kwh = '{'x' * 39}: Input should be a valid number"),
        (LEAST | {"battery": LEAST["battery"] | {"min_energy_kwh": 10}}, "battery: min_energy_kwh is above max"),
        (LEAST | {"steps": [STEP | {"weights": [0.9]}]}, "steps.0: the weights add up to 0.9, not 1"),
        (LEAST | {"steps": [STEP | {"means_kw": [1, 2]}]}, "steps.0: weights, means_kw and sigmas_kw differ"),
    ],
    ids=range(5),
)
def test_a_fault_is_named_with_its_file_and_key(read, document, cause):
    with pytest.raises(InputError, match=re.escape(f"day.json: {cause}")):
        read(document)


def test_a_path_that_is_none_or_leads_nowhere_is_bad_input(tmp_path):
    for path, cause in [(5, "^path must be .* not 5$"), ("a\0", "^path must be"), (tmp_path / "absent", "absent: ")]:
        with pytest.raises(InputError, match=cause):
            read_problem(path)
