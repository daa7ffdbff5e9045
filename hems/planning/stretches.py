"""The net load summed from a step to the end of the head, whose spread the expected energy alone would hide."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hems.model.arrays import Floats
from hems.planning.expectations import MIN_SIGMA_KW, StepLoad
from hems.planning.prepared import PreparedProblem
from hems.planning.sdp import HOURLY_PERSISTENCE


class Stretches(NamedTuple):
    """A Gaussian mixture for each first step but the first and the last, with that step's weights."""

    means_kwh: Floats
    sigmas_kwh: Floats
    leeway_kwh: Floats
    """By how much a sum's tails, taken from this shape, exceed those of its steps. The true ones never do."""


def stretches_of(head: PreparedProblem) -> Stretches:
    """Each sum has the shape of its first step, and the variance of errors that persist as in the dynamic programme."""
    mixture, hours, count = head.problem.net_load, head.columns.hours, len(head)
    weights, sigmas_kw = mixture.weights[:count], np.maximum(mixture.sigmas_kw[:count], MIN_SIGMA_KW)
    mean_kw = np.array([step.load.mean_kw for step in head.steps])
    offsets_kw = mixture.means_kw[:count] - mean_kw[:, None]
    spread_kw = np.sqrt((weights * (sigmas_kw**2 + offsets_kw**2)).sum(axis=1))

    counted_hours, correlations = _layout(tuple(hours.tolist()))
    spreads_kwh = counted_hours * spread_kw
    variances = np.vecdot(spreads_kwh @ correlations, spreads_kwh)
    scale_hours = (np.sqrt(variances) / spread_kw[1:-1])[:, None]
    sums_kwh = counted_hours @ mean_kw
    means_kwh, sigmas_kwh = sums_kwh[:, None] + scale_hours * offsets_kw[1:-1], scale_hours * sigmas_kw[1:-1]

    rows = zip(weights[1:-1].tolist(), means_kwh.tolist(), sigmas_kwh.tolist(), strict=True)
    tails_kwh = [StepLoad(tuple(zip(*row, strict=True)), 0.0).above_kw(0.0) for row in rows]
    own_tails_kwh = counted_hours @ [step.load.above_kw(0.0) for step in head.steps]
    return Stretches(means_kwh, sigmas_kwh, np.maximum(tails_kwh - own_tails_kwh, 0.0))


@lru_cache(maxsize=16)
def _layout(step_hours: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The hours of each step (column) in each stretch, and the correlation of any two steps' errors."""
    hours = np.array(step_hours)
    middle_hours = hours.cumsum() - hours / 2
    counted_hours = np.triu(np.broadcast_to(hours, (len(hours), len(hours))))[1:-1]
    return counted_hours, HOURLY_PERSISTENCE ** np.abs(middle_hours[:, None] - middle_hours)
