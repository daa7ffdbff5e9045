"""The time of a solve beside the paper's literal form, and of a forecast with its solve, and of a refit."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import median

from benchmarks.literal import solve_literal
from benchmarks.problems import HOUSEHOLD, ZONE, edges_s, generated_problems, problem_at
from benchmarks.targets import Targets
from hems.forecast.forecaster import Forecaster
from hems.model.forecast import thinned
from hems.model.loads import Load, Need
from hems.model.plan import Problem
from hems.model.rules import Rules
from hems.model.time import HOUR_S
from hems.planning.ipopt import forget_solvers
from hems.planning.planner import make_plan


def milliseconds(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start_s)


def plan_with_loads(targets: Targets, forecaster: Forecaster) -> None:
    """A car, a tank and a pump over two days of quarter-hours, on the daemon's terms and under an import limit."""
    car, tank, pump = Load("car", 11), Load("tank", 2), Load("pump", 1)
    hours = [(car, 40, 0, 48), (tank, 5, 0, 24), (tank, 5, 24, 48), (pump, 4, 6, 20), (pump, 4, 30, 44)]
    problems = []
    for index in range(5):
        problem = problem_at(forecaster, index, 192)
        start_s = problem.edges_s[0]
        needs = tuple(Need(load, kwh, start_s + HOUR_S * a, start_s + HOUR_S * b) for load, kwh, a, b in hours)
        terms = {"rules": Rules(import_limit_kw=11), "wear_cost_per_kwh": 0.02, "terminal_value_per_kwh": 0.2}
        samples_kw = thinned(problem.net_load.quantiles_kw())
        problems.append(replace(problem, needs=needs, smpc_hours=3, samples_kw=samples_kw, **terms))

    def afresh(problem: Problem) -> None:
        forget_solvers()
        make_plan(problem)

    for name, work in (("with building the solvers, as the daemon does", afresh), ("with solvers kept", make_plan)):
        times_ms = [milliseconds(partial(work, problem)) for problem in problems]
        targets.at_most(f"three loads, 192 steps, {name}", median(times_ms), 500, "ms")


def main() -> None:
    targets = Targets()
    for steps, count, limit_ms in ((24, 32, 20), (96, 6, 80)):
        problems = list(generated_problems(count, steps))
        make_plan(problems[0]), solve_literal(problems[0])  # Both solvers are built once.
        ours_ms, literal_ms, converged, gaps = [], [], 0, []
        for problem in problems:
            ours_ms.append(median(milliseconds(partial(make_plan, problem)) for _ in range(3)))
            start_s = time.perf_counter()
            literal = solve_literal(problem)
            literal_ms.append(1000 * (time.perf_counter() - start_s))
            converged += literal.converged
            gaps += [literal.cost - make_plan(problem).expected_cost] * literal.converged
        targets.at_most(f"solve, {steps} steps", median(ours_ms), limit_ms, "ms")
        targets.at_least("  times faster than the literal form", median(literal_ms) / median(ours_ms), 10)
        print(
            f"  the literal form converged on {converged} of {count}, "
            f"and never beat ours by more than {max(0, -min(gaps, default=0)):.5f}"
        )

    forecaster = Forecaster(ZONE)
    targets.at_most(
        "refit of load and PV", milliseconds(lambda: forecaster.forecast(HOUSEHOLD.history, edges_s(0, 24))), 2000, "ms"
    )
    for controller in ("smpc-fg", "sdp"):
        for steps, limit_ms in ((24, 50), (192, 250)):

            def forecast_and_solve(index: int, steps: int = steps, controller: str = controller) -> None:
                make_plan(problem_at(forecaster, index % 6, steps), controller)

            times_ms = [milliseconds(partial(forecast_and_solve, index)) for index in range(13)][1:]
            targets.at_most(f"forecast, fit and {controller}, {steps} steps", median(times_ms), limit_ms, "ms")
    plan_with_loads(targets, forecaster)
    targets.exit()


if __name__ == "__main__":
    main()
