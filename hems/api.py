"""The Python names that stay as they are from release to release. All others are internal."""

from hems.forecast.forecaster import Forecaster
from hems.model.battery import Battery
from hems.model.errors import HemsError, InputError
from hems.model.forecast import Forecast, Mixture
from hems.model.history import History
from hems.model.plan import Plan, PlanStep, Problem
from hems.model.policy import Policy
from hems.model.rules import Rules
from hems.planning.planner import make_plan
from hems.planning.prepared import PlanningError
from hems.store.problem_file import read_problem

__all__ = [
    "Battery",
    "Forecast",
    "Forecaster",
    "HemsError",
    "History",
    "InputError",
    "Mixture",
    "Plan",
    "PlanStep",
    "PlanningError",
    "Policy",
    "Problem",
    "Rules",
    "make_plan",
    "read_problem",
]
