"""The process that forecasts and solves, so that neither a hang nor a crash in there reaches the inner loop."""

import math
import os
import signal
import sys
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from zoneinfo import ZoneInfo

from hems.daemon.plans.job import Failure, Job
from hems.forecast.forecaster import Forecaster
from hems.model.forecast import thinned
from hems.model.status import PlanWithInputs
from hems.planning.ipopt import forget_solvers
from hems.planning.live import controller_for, live_problem
from hems.planning.planner import make_plan


@cache
def _forecaster(timezone: str) -> Forecaster:
    return Forecaster(ZoneInfo(timezone))


def plan_job(job: Job) -> PlanWithInputs | Failure:
    problem = None
    try:
        forecast = _forecaster(job.timezone).forecast(job.history, job.steps.edges_s, job.weather)
        controller = controller_for(job.controller, forecast.known_hours)
        samples_kw = thinned(forecast.quantiles_kw)
        problem = live_problem(
            job.installation,
            job.steps,
            forecast.mixture,
            samples_kw,
            job.energy_kwh,
            job.last_full_s,
            forecast.load_kw,
            job.needs,
        )
        return PlanWithInputs(make_plan(problem, controller), problem, forecast, job.steps)
    except Exception as error:
        return Failure(str(error)[:300] or type(error).__name__, problem)


def serve(connection: Connection) -> None:
    os.nice(5)
    # The daemon ends this process, after it has handed the battery back.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        while True:
            job: Job = connection.recv()
            signal.alarm(math.ceil(job.deadline_s) + 5)  # Should the daemon die meanwhile, a hung solve still ends.
            connection.send(plan_job(job))
            signal.alarm(0)
            forget_solvers()


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
