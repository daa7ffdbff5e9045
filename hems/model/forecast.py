"""Net load as a probability distribution, one for each step."""

from dataclasses import dataclass

import numpy as np

from hems.model.arrays import Floats

QUANTILE_LEVELS = np.arange(1, 100) / 100
LEARNING_HOURS = 48
_SCORES = np.linspace(-5, 5, 401)
_SCORE_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def thinned(quantiles_kw: Floats) -> Floats:
    """33 equally likely values a step, with the mean of the 99 quantiles."""
    return np.asarray(quantiles_kw.reshape(len(quantiles_kw), -1, 3).mean(axis=2))


@dataclass(frozen=True, slots=True)
class Mixture:
    """Weighted sums of Gaussians. Each array has a row per step and a column per component."""

    weights: Floats
    means_kw: Floats
    sigmas_kw: Floats

    @property
    def mean_kw(self) -> Floats:
        return np.asarray(np.sum(self.weights * self.means_kw, axis=-1))

    def quantiles_kw(self) -> Floats:
        """A row per step and a column per `QUANTILE_LEVELS`."""
        points_kw = (self.means_kw[..., None] + self.sigmas_kw[..., None] * _SCORES).reshape(len(self.weights), -1)
        chances = (self.weights[..., None] * _SCORE_CHANCES).reshape(points_kw.shape)
        order = np.argsort(points_kw, axis=1)
        points_kw, chances = np.take_along_axis(points_kw, order, 1), np.take_along_axis(chances, order, 1)
        levels = np.cumsum(chances, axis=1) - chances / 2
        return np.array([np.interp(QUANTILE_LEVELS, *row) for row in zip(levels, points_kw, strict=True)])


@dataclass(frozen=True, slots=True)
class Forecast:
    edges_s: Floats
    """The start of each step, and then the end of the last."""
    quantiles_kw: Floats
    """A row per step and a column per `QUANTILE_LEVELS`."""
    mixture: Mixture
    known_hours: int
    """How many hours of the last four weeks it could learn from."""
    load_kw: Floats | None = None
    """The mean load of each step before PV; None where PV is not forecast apart."""

    def quantile_kw(self, percent: int) -> Floats:
        return self.quantiles_kw[:, percent - 1]
