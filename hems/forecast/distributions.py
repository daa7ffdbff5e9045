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
    squares = quantiles_kw**2
    upper = (quantiles_kw > quantiles_kw.mean(axis=1, keepdims=True)).clip(0.02, 0.98)
    for _ in range(_EM_ROUNDS):
        shares = np.stack([1 - upper, upper])
        counts = shares.sum(axis=2, keepdims=True)
        means = (shares * quantiles_kw).sum(axis=2, keepdims=True) / counts
        variances = np.maximum((shares * squares).sum(axis=2, keepdims=True) / counts - means**2, _MIN_VARIANCE_KW2)
        likelihoods = np.log(counts / np.sqrt(variances)) - (quantiles_kw - means) ** 2 / (2 * variances)
        upper = 1 / (1 + np.exp((likelihoods[0] - likelihoods[1]).clip(-25, 25)))
    return Mixture(counts[..., 0].T / _COUNT, means[..., 0].T, np.sqrt(variances[..., 0].T))
