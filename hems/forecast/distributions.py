"""Arithmetic on distributions that are given by their quantiles, a row per step."""

import numpy as np

from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS, Mixture

_COUNT = len(QUANTILE_LEVELS)
_PAIRINGS = (np.arange(_COUNT) * 38 + np.array([[7], [40], [73]])) % _COUNT
"""A lattice that pairs the quantiles of two variables evenly, with 297 pairs instead of 9801."""
_EM_ROUNDS = 12
_SHARES = np.array([[-0.5], [0.5]]) * (1 - 6e-7)
"""Just short of a half, so that no component is ever empty."""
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
    halves = powers.sum(axis=2).T[:, None] / 2
    # From -1 to 1, how much more a quantile belongs to the upper component than to the lower.
    leaning = np.where(quantiles_kw > quantiles_kw.mean(axis=1, keepdims=True), 0.96, -0.96)[:, None]
    parabolas = np.empty((3, 2, len(quantiles_kw)))  # By power, component and step, like the moments.
    for rounds_left in range(_EM_ROUNDS - 1, -1, -1):
        counts, sums, squares = halves + _SHARES * np.vecdot(powers, leaning).T[:, None]
        means = sums / counts
        variances = np.maximum(squares / counts - means * means, _MIN_VARIANCE_KW2)
        if rounds_left:
            # The log-likelihood of each component is a parabola in the net load, and so is their difference.
            np.divide(-0.5, variances, out=parabolas[2])
            np.divide(means, variances, out=parabolas[1])
            parabolas[0] = np.log(counts / np.sqrt(variances)) - 0.5 * means * parabolas[1]
            np.matmul(((parabolas[:, 1:] - parabolas[:, :1]) / 2).T.copy(), powers, out=leaning)
            np.tanh(leaning, out=leaning)
    return Mixture(counts.T / _COUNT, means.T, np.sqrt(variances).T)
