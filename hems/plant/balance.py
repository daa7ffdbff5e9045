"""Capacity and losses, from the battery's energy balance.

Over a stretch of time, with P the power at the terminals and the state of charge s from 0 to 1,

    capacity * (change of s) = -integral of (P + loss(P)) dt

Divided by the capacity, that is linear in its unknowns, so they follow by least squares, with the config as a Gaussian
prior. Readings fix only the round trip: more capacity, with losses moved from charging to discharging, looks the same.
The prior splits the loss between the two ways, and no prediction depends on that split.
"""

from dataclasses import replace

import numpy as np

from hems.model.arrays import Floats
from hems.model.estimate import EFFORTS, RESTING_BELOW_KW, Estimate, Evidence, LossCurve
from hems.model.installation import Installation
from hems.model.policy import clip

CAPACITY_BOUNDS = (0.5, 2.0)
"""As shares of the configured capacity."""
_LOWEST_EFFICIENCY = 0.75
_HIGHEST_IDLE_KW, _HIGHEST_RUNNING_KW = 0.2, 0.2
_SOC_NOISE = 0.005
_HALF_LIFE_CYCLES = 20

CHARGED_KWH, DISCHARGED_KWH, CHARGE_SQUARES, DISCHARGE_SQUARES, CHARGE_HOURS, DISCHARGE_HOURS, REST_HOURS = range(
    EFFORTS
)
_TERMS = np.array(
    [
        [1, -1, 0, 0, 0, 0, 0],  # 1 / capacity; the other unknowns are the loss curve's fields over the capacity
        [-1, 0, 0, 0, 0, 0, 0],
        [0, -1, 0, 0, 0, 0, 0],
        [0, 0, -1, -1, 0, 0, 0],
        [0, 0, 0, 0, -1, -1, 0],
        [0, 0, 0, 0, 0, 0, -1],
    ],
    dtype=float,
)


def add_effort(efforts: list[float], battery_kw: float, hours: float) -> None:
    way = int(battery_kw > 0)
    efforts[CHARGED_KWH + way] += abs(battery_kw) * hours
    if abs(battery_kw) < RESTING_BELOW_KW:
        efforts[REST_HOURS] += hours
    else:
        efforts[CHARGE_SQUARES + way] += battery_kw**2 * hours
        efforts[CHARGE_HOURS + way] += hours


def with_stretch(evidence: Evidence, efforts: list[float], soc_change: float, capacity_kwh: float) -> Evidence:
    """Old evidence fades with use, not with time, so that a winter at rest forgets nothing."""
    cycles = (efforts[CHARGED_KWH] + efforts[DISCHARGED_KWH]) / (2 * capacity_kwh)
    kept, row = 0.5 ** (cycles / _HALF_LIFE_CYCLES), np.array([*efforts, soc_change])
    return replace(
        evidence,
        products=tuple((kept * np.array(evidence.products) + np.outer(row, row).ravel()).tolist()),
        efforts=tuple((kept * np.array(evidence.efforts) + efforts).tolist()),
        cycles=evidence.cycles + cycles,
    )


def estimate_from(configured: Installation, evidence: Evidence) -> Estimate:
    battery, configured_kwh = configured.battery, configured.capacity_kwh
    prior = LossCurve(1 - battery.charge_efficiency, 1 / battery.discharge_efficiency - 1)
    as_configured = Estimate(
        configured_kwh, battery.charge_efficiency, battery.discharge_efficiency, prior, evidence.limits
    )
    if not any(evidence.efforts):
        return as_configured
    rating_kw = max(battery.max_charge_kw, battery.max_discharge_kw)
    means = np.array([1, prior.charge_share, prior.discharge_share, 0, 0, 0]) / configured_kwh
    spreads = np.array([0.3, 0.03, 0.03, 0.01 / rating_kw, 0.02, 0.05]) / configured_kwh
    try:
        per_kwh, *shares = _most_likely(evidence, means, spreads).tolist()
    except np.linalg.LinAlgError:
        return as_configured
    capacity_kwh = 1 / clip(per_kwh, *(1 / (share * configured_kwh) for share in reversed(CAPACITY_BOUNDS)))
    lowest = min(_LOWEST_EFFICIENCY, battery.charge_efficiency, battery.discharge_efficiency)
    highest = (1 - lowest, 1 / lowest - 1, 0.1 / rating_kw, _HIGHEST_RUNNING_KW, _HIGHEST_IDLE_KW)
    losses = LossCurve(*(min(share * capacity_kwh, most) for share, most in zip(shares, highest, strict=True)))

    def mean_share(way: int, share: float) -> float:
        squares, hours, energy_kwh = (evidence.efforts[i + way] for i in (CHARGE_SQUARES, CHARGE_HOURS, CHARGED_KWH))
        return share + (losses.square_per_kw * squares + losses.running_kw * hours) / max(energy_kwh, capacity_kwh / 10)

    return Estimate(
        capacity_kwh,
        max(lowest, 1 - mean_share(0, losses.charge_share)),
        max(lowest, 1 / (1 + mean_share(1, losses.discharge_share))),
        losses,
        evidence.limits,
        evidence.cycles,
    )


def _most_likely(evidence: Evidence, means: Floats, spreads: Floats) -> Floats:
    """No loss is negative: one that would be is held at 0, and the others are fitted again."""
    products = np.reshape(evidence.products, (EFFORTS + 1, EFFORTS + 1)) / _SOC_NOISE**2
    matrix = _TERMS @ products[:-1, :-1] @ _TERMS.T + np.diag(spreads**-2)
    vector = _TERMS @ products[:-1, -1] + means / spreads**2
    free = np.ones(len(means), dtype=bool)
    while True:
        values = np.zeros(len(means))
        values[free] = np.linalg.solve(matrix[np.ix_(free, free)], vector[free])
        if not np.isfinite(values).all():
            raise np.linalg.LinAlgError
        if values[1:].min() >= 0:
            return values
        free[1 + np.argmin(values[1:] / spreads[1:])] = False
