"""`hems plan`."""

from dataclasses import asdict
from pathlib import Path

import click

from hems.cli.options import EXISTING_FILE, json_option, print_json, print_table
from hems.model.controllers import CONTROLLERS
from hems.model.time import HOUR_S

_TITLES = ["Hour", "Low kW", "High kW", "Grid target kW", "Energy kWh", "Import kW", "Export kW", "Excess kW"]


@click.command("plan")
@click.argument("problem_path", metavar="PROBLEM.json", type=EXISTING_FILE)
@click.option("--controller", type=click.Choice(CONTROLLERS), default="smpc-fg", show_default=True)
@json_option
def command(problem_path: Path, controller: str, as_json: bool) -> None:
    """Solve one planning problem."""
    from hems.planning.planner import make_plan
    from hems.store.problem_file import read_problem

    plan = make_plan(read_problem(problem_path), controller)
    policies = [
        asdict(step.policy)
        | {name: getattr(step, name) for name in ("end_energy_kwh", "import_kw", "export_kw", "excess_kw")}
        for step in plan.steps
    ]
    if as_json:
        print_json(
            {
                "controller": controller,
                "expected_cost": plan.expected_cost,
                "solve_seconds": plan.solve_seconds,
                "policies": policies,
            }
        )
        return
    rows = [[step.start_s / HOUR_S, *policy.values()] for step, policy in zip(plan.steps, policies, strict=True)]
    print_table([_TITLES, *([f"{round(value, 2) + 0.0:.2f}" for value in row] for row in rows)], left_columns=0)
    click.echo(f"\nExpected cost {plan.expected_cost:.4f}, solved in {1000 * plan.solve_seconds:.0f} ms")
