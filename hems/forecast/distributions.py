"""Arithmetic on distributions that are given by their quantiles, a row per step."""

import numpy as np

from hems.model.arrays import Floats
from hems.model.forecast import QUANTILE_LEVELS, Mixture

_COUNT = len(QUANTILE_LEVELS)
_PAIRINGS = (np.arange(_COUNT) * 38 + np.array([[7], [40], [73]])) % _COUNT
"""A lattice that pairs the quantiles of two variables evenly, with 297 pairs instead of 9801."""
_EM_ROUNDS = 12
_MIN_VARIANCE_KW2 = 0.01**2


def independent_sum(first_kw: Floats, second_kw: Floats) -> Floats:
    sums_kw = (first_kw[:, None, :] + second_kw[:, _PAIRINGS]).reshape(len(first_kw), -1)
    return np.sort(sums_kw, axis=1)[:, 1 :: len(_PAIRINGS)]


def fit_mixture(quantiles_kw: Floats) -> Mixture:
    """Two Gaussians a step by expectation-maximisation, which keeps each step's mean."""
    powers = np.stack([np.ones_like(quantiles_kw), quantiles_kw, quantiles_kw**2], axis=1)
    totals = powers.sum(axis=2)
    upper = (quantiles_kw > quantiles_kw.mean(axis=1, keepdims=True)).clip(0.02, 0.98)
    for _ in range(_EM_ROUNDS):
        of_upper = (powers @ upper[:, :, None])[:, :, 0]
        counts, sums, sums_of_squares = np.stack([totals - of_upper, of_upper]).T
        means = sums / counts
        variances = np.maximum(sums_of_squares / counts - means**2, _MIN_VARIANCE_KW2)
        # The log-likelihood of each component is a parabola in the net load, and so is their difference.
        constants = np.log(counts / np.sqrt(variances)) - means**2 / (2 * variances)
        parabolas = np.stack([constants, means / variances, -0.5 / variances], axis=2)
        odds = ((parabolas[:, :1] - parabolas[:, 1:]) @ powers)[:, 0]
        upper = 1 / (1 + np.exp(odds.clip(-15, 15)))
    return Mixture(counts / _COUNT, means, np.sqrt(variances))
