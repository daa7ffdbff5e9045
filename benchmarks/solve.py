"""The time of a solve beside the paper's literal form, and of a forecast with its solve, and of a refit."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.literal import solve_literal
from benchmarks.problems import HOUSEHOLD, ZONE, edges_s, generated_problems, problem_at
from benchmarks.targets import Targets
from hems.forecast.forecaster import Forecaster
from hems.planning.planner import make_plan


def milliseconds(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start_s)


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
    targets.exit()


if __name__ == "__main__":
    main()
