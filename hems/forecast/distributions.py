"""Arithmetic on distributions that are given by their quantiles, a row per step."""

import numpy as np

from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS, Mixture

_COUNT = len(QUANTILE_LEVELS)
_PAIRINGS = (np.arange(_COUNT) * 38 + np.array([[7], [40], [73]])) % _COUNT
"""A lattice that pairs the quantiles of two variables evenly, with 297 pairs instead of 9801."""
_EM_ROUNDS = 12
_MIN_VARIANCE_KW2 = 0.01**2


def independent_sum(first_kw: Floats, second_kw: Floats, factors: Floats | None = None) -> Floats:
    """`factors` scale the second variable, by the quantile of the first."""
    sums_kw = second_kw.take(_PAIRINGS, axis=1)
    if factors is not None:
        sums_kw *= factors[:, None, :]
    sums_kw += first_kw[:, None, :]
    sums_kw = sums_kw.reshape(len(first_kw), -1)
    sums_kw.sort(axis=1)
    return np.asarray(sums_kw[:, 1 :: len(_PAIRINGS)])


def fit_mixture(quantiles_kw: Floats) -> Mixture:
    """Two Gaussians a step by expectation-maximisation, which keeps each step's mean."""
    powers = np.stack([np.ones_like(quantiles_kw), quantiles_kw, quantiles_kw**2], axis=1)
    totals = powers.sum(axis=2).T
    upper = (quantiles_kw > quantiles_kw.mean(axis=1, keepdims=True)).clip(0.02, 0.98)[:, None]
    # By power, component and step. The loop's time goes on calls, so it works in place.
    moments, parabolas = np.empty((2, 3, 2, len(quantiles_kw)))
    counts = moments[0]
    for _ in range(_EM_ROUNDS):
        moments[:, 1] = np.vecdot(powers, upper).T
        np.subtract(totals, moments[:, 1], out=moments[:, 0])
        means = moments[1] / counts
        variances = np.maximum(moments[2] / counts - means * means, _MIN_VARIANCE_KW2)
        # The log-likelihood of each component is a parabola in the net load, and so is their difference.
        np.divide(-0.5, variances, out=parabolas[2])
        np.divide(means, variances, out=parabolas[1])
        parabolas[0] = np.log(counts / np.sqrt(variances)) - 0.5 * means * parabolas[1]
        odds = (parabolas[:, :1] - parabolas[:, 1:]).T.copy() @ powers
        np.exp(odds.clip(-15, 15, out=odds), out=odds)
        odds += 1
        upper = np.reciprocal(odds, out=odds)
    return Mixture(counts.T / _COUNT, means.T, np.sqrt(variances).T)
