"""Net load as a probability distribution, one for each step."""

from dataclasses import dataclass

import numpy as np

from hems.model.arrays import Floats
from hems.model.checks import edges, floats, number
from hems.model.errors import InputError

QUANTILE_LEVELS = np.arange(1, 100) / 100
_WEIGHT_TOLERANCE = 1e-3
_SCORES = np.linspace(-5, 5, 401)
_SCORE_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def thinned(quantiles_kw: Floats) -> Floats:
    """33 equally likely values a step, with the mean of the 99 quantiles."""
    return np.asarray((quantiles_kw[:, ::3] + quantiles_kw[:, 1::3] + quantiles_kw[:, 2::3]) / 3)


@dataclass(frozen=True, slots=True)
class Mixture:
    """Net load in kW as a weighted sum of Gaussians for each step: p(x) = sum_i w_i N(x; mu_i, sigma_i).

    Each argument has a row per step and a column per component, as an array or as nested sequences. A load that is
    known for certain has one component, with a weight of 1 and a sigma of 0.
    """

    weights: Floats
    """Each row adds up to 1."""
    means_kw: Floats
    sigmas_kw: Floats
    """Standard deviations."""

    def __post_init__(self) -> None:
        for name, low in (("weights", 0.0), ("means_kw", -np.inf), ("sigmas_kw", 0.0)):
            values = floats(name, getattr(self, name), ndim=2, low=low)
            object.__setattr__(self, name, values)
            if values.shape != self.weights.shape:
                raise InputError(f"{name} has the shape {values.shape}, but weights has {self.weights.shape}")
        totals = self.weights.sum(axis=1)
        if (is_off := np.abs(totals - 1) > _WEIGHT_TOLERANCE).any():
            raise InputError(f"weights[{is_off.argmax()}] adds up to {totals[is_off][0]:g}, not 1")

    @property
    def mean_kw(self) -> Floats:
        """The expected net load of each step."""
        return np.asarray(np.vecdot(self.weights, self.means_kw))

    def quantiles_kw(self) -> Floats:
        """A row per step, with the quantiles from 1 % to 99 %."""
        points_kw = (self.means_kw[..., None] + self.sigmas_kw[..., None] * _SCORES).reshape(len(self.weights), -1)
        chances = (self.weights[..., None] * _SCORE_CHANCES).reshape(points_kw.shape)
        order = np.argsort(points_kw, axis=1)
        points_kw, chances = np.take_along_axis(points_kw, order, 1), np.take_along_axis(chances, order, 1)
        levels = np.cumsum(chances, axis=1) - chances / 2
        return np.array([np.interp(QUANTILE_LEVELS, *row) for row in zip(levels, points_kw, strict=True)])


@dataclass(frozen=True, slots=True)
class Forecast:
    """The distribution of each step's mean net load in kW, which is load minus PV."""

    edges_s: Floats
    """The start of each step, and then the end of the last, in Unix seconds."""
    quantiles_kw: Floats
    """A row per step, with the quantiles from 1 % to 99 %."""
    mixture: Mixture
    """Gaussians fitted to the quantiles, as a `Problem` takes them."""
    known_hours: int
    """How many hours of the last four weeks it could learn from."""
    load_kw: Floats | None = None
    """The mean load of each step before PV; None where PV is not forecast apart."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges_s", edges("edges_s", self.edges_s))
        count = len(self.edges_s) - 1
        object.__setattr__(self, "quantiles_kw", floats("quantiles_kw", self.quantiles_kw, ndim=2, length=count))
        if self.quantiles_kw.shape[1] != len(QUANTILE_LEVELS):
            raise InputError(f"quantiles_kw needs {len(QUANTILE_LEVELS)} values a step, from 1 % to 99 %")
        if not isinstance(self.mixture, Mixture) or len(self.mixture.weights) != count:
            raise InputError(f"mixture must be a Mixture with a row for each of the {count} steps")
        number("known_hours", self.known_hours, low=0)
        if self.load_kw is not None:
            object.__setattr__(self, "load_kw", floats("load_kw", self.load_kw, length=count))

    def quantile_kw(self, percent: int) -> Floats:
        """For each step, the net load that is not exceeded with a chance of `percent`, from 1 to 99."""
        if number("percent", percent, 1, 99) % 1:
            raise InputError(f"percent is {percent:g}, but must be a whole number")
        return self.quantiles_kw[:, int(percent) - 1]
