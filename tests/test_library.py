import doctest
import json
import math
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hems import api
from hems.api import Battery, InputError, Rules, make_plan, read_problem
from hems.model.battery import PAPER_BATTERY, Taper
from hems.store.problem_file import problem_document
from tests.support.problems import certain, random_problem

PAGE = Path(__file__).parents[1] / "docs/library.md"
PROBLEM = certain([0, 2], [0.1, 0.5], 0)


def test_the_manuals_examples_give_what_it_shows():
    failed, tried = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert (failed, tried > 15) == (0, True)


def test_the_manuals_problem_file_is_read_by_its_name(tmp_path):
    (tmp_path / "day.json").write_text(re.search(r"```json\n(.*?)```", PAGE.read_text(), re.S)[1])
    assert read_problem(str(tmp_path / "day.json")).net_load.mean_kw == pytest.approx([0.6 * -3 + 0.4 * 0.2])


@pytest.mark.parametrize("name", api.__all__)
def test_every_public_name_is_in_the_manual_and_has_a_docstring_with_its_units(name):
    docstring = getattr(api, name).__doc__
    assert f"`{name}`" in PAGE.read_text()
    assert not docstring.startswith(f"{name}(")  # What a dataclass makes up.
    assert name.endswith("Error") or re.search("kW|currency", docstring)


def test_lists_tuples_and_whole_numbers_give_the_plan_that_arrays_do():
    plain = replace(PROBLEM, edges_s=range(0, 7201, 3600), energy_kwh=0, buy_per_kwh=(0.1, 0.5), sell_per_kwh=[0, 0])
    assert make_plan(plain).steps == make_plan(PROBLEM).steps


@pytest.mark.parametrize("controller", ["smpc-fg", "sdp"])
@pytest.mark.parametrize("samples_kw", [[[0], [2]], [[0, 0], [2.01, 1.99]], [[0] * 3, [2] * 3]])
def test_any_number_of_samples_will_do(controller, samples_kw):
    plan = make_plan(replace(PROBLEM, samples_kw=samples_kw, smpc_hours=1), controller)
    assert plan.steps[0].end_energy_kwh == pytest.approx(2 / 0.98, abs=0.2)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("edges_s", edges_s) for edges_s in ([0], [0, 7200, 3600], [0, 1, math.nan], "012", np.arange(20_000))),
        *(("buy_per_kwh", buy) for buy in ([0.1], [0.1, math.nan], [0.1, None], 0.3, ["a", "b"], [[1, 2], [3, 4]])),
        *(("energy_kwh", energy) for energy in (None, math.nan, "2", [1], 1e300)),
        ("sell_per_kwh", [0, math.inf]),
        ("battery", {"max_energy_kwh": 8}),
        ("net_load", [0, 2]),
        ("net_load", certain([1], 0, 0).net_load),
        ("rules", None),
        ("wear_cost_per_kwh", -0.1),
        ("terminal_value_per_kwh", math.nan),
        ("full_charge_by_s", "noon"),
        ("smpc_hours", 0),
        ("house_kw", [1]),
        ("samples_kw", [1, 2]),
        ("samples_kw", [[], []]),
    ],
)
def test_a_wrong_field_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        replace(PROBLEM, **{name: value})


@pytest.mark.parametrize(
    ("part", "name", "value"),
    [
        ("battery", "charge_efficiency", 98),
        ("battery", "discharge_efficiency", 0),
        ("battery", "min_energy_kwh", 9),
        ("battery", "max_charge_kw", -5),
        ("battery", "max_discharge_kw", "5"),
        ("battery", "taper", (1, 2, 3)),
        ("rules", "allow_grid_charging", "no"),
        ("rules", "import_limit_kw", None),
        ("rules", "export_limit_kw", -1),
        ("rules", "reserve_kwh", math.nan),
    ],
)
def test_a_wrong_battery_or_rule_is_refused_by_name(part, name, value):
    with pytest.raises(InputError, match=f"{part}.{name}"):
        replace(PROBLEM, **{part: replace(getattr(PROBLEM, part), **{name: value})})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_plan(PROBLEM, "smpc"), "controller is 'smpc', but must be one of smpc-fg"),
        (lambda: make_plan(PROBLEM, ["sdp"]), "controller"),
        (lambda: make_plan("day.json"), "problem must be a Problem"),
        (lambda: make_plan(PROBLEM, wanted_steps=0), "wanted_steps"),
        (lambda: make_plan(PROBLEM, wanted_steps=1.5), "wanted_steps"),
        (lambda: read_problem(None), "path"),
        (lambda: read_problem("no such day.json"), "no such day.json"),
    ],
)
def test_a_wrong_argument_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_battery_without_room_or_power_leaves_all_to_the_grid():
    for battery in (Battery(0, 0, 5, 5, 1, 1), Battery(0, 8, 0, 0, 1, 1)):
        assert make_plan(replace(PROBLEM, battery=battery, smpc_hours=1)).expected_cost == pytest.approx(1, abs=1e-3)


def test_a_problem_that_the_daemon_kept_plans_as_it_did(tmp_path):
    rules = Rules(False, True, 1, 9, 4, 5, True)
    problem = random_problem(1, spot=(-0.1, 0.3), rules=rules, smpc_hours=2, house_kw=np.full(12, 1.5))
    problem = replace(problem, battery=replace(PAPER_BATTERY, taper=Taper(7.68, 0.5, 2)))
    (tmp_path / "kept.json").write_text(json.dumps(problem_document(problem)))
    assert make_plan(read_problem(tmp_path / "kept.json")).expected_cost == pytest.approx(
        make_plan(problem).expected_cost, abs=1e-4
    )


def test_threads_get_the_plans_that_one_thread_does():
    problems, interval_s = [random_problem(seed, steps=3) for seed in range(60)], sys.getswitchinterval()
    alone = [make_plan(problem).steps for problem in problems]
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as threads:
            assert [plan.steps for plan in threads.map(make_plan, problems)] == alone
    finally:
        sys.setswitchinterval(interval_s)
