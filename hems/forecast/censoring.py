"""What the sun offered while PV was curtailed. Such a reading is a lower bound, and the hour is usually a sunny one."""

import numpy as np

from hems.model.arrays import Flags, Floats
from hems.model.history import History
from hems.model.time import HOUR_S

_BLOCK_DAYS = 14
"""The sun's path counts as the same for this long."""
_DAYLIGHT = 0.2
"""Below this share of the peak, diffuse light blurs the sun's shape."""
_MAX_BEYOND = 1.6
"""The clear sky lies at most this far above the highest reading."""
_UNCERTAINTY = 0.1
"""The standard deviation of an estimate, as a share of the clear sky."""


def is_censored(history: History) -> bool:
    return history.curtailed_share is not None and bool((history.curtailed_share > 0).any())


def uncensored(hourly: History) -> History:
    """An hourly history in which each curtailed hour has the PV that it is expected to have offered."""
    if hourly.curtailed_share is None or not is_censored(hourly):
        return hourly
    share, net_kw = np.nan_to_num(hourly.curtailed_share), hourly.net_load_kw
    # Without a PV series, the sun is what lies below the base load.
    sun_kw = np.quantile(net_kw[net_kw > 0], 0.3) - net_kw if (net_kw > 0).any() else -net_kw
    if hourly.pv_kw is not None:
        sun_kw = np.where(np.isfinite(hourly.pv_kw), hourly.pv_kw, sun_kw)
    lost_kw = _lost_kw(sun_kw.clip(min=0), share)
    return History(hourly.start_s, HOUR_S, net_kw - lost_kw, None if hourly.pv_kw is None else hourly.pv_kw + lost_kw)


def _lost_kw(sun_kw: Floats, share: Floats) -> Floats:
    """E[X - reading | X > reading], where X is Gaussian about the clear sky times the nearest free hours' clearness."""
    known = np.isfinite(sun_kw)
    is_bound = known & (share > 0)
    clear_kw, is_day = _clear_sky_kw(sun_kw, is_bound)
    bound, free = np.flatnonzero(is_bound), np.flatnonzero(known & is_day & ~is_bound)
    clearness = np.interp(bound, free, sun_kw[free] / clear_kw[free]) if len(free) else 1.0
    above_kw, sigma_kw = clearness * clear_kw[bound] - sun_kw[bound], share[bound] * _UNCERTAINTY * clear_kw[bound]
    lost_kw = np.zeros(len(sun_kw))
    # This hyperbola meets the truncated Gaussian's mean at 0 and at both ends.
    lost_kw[bound] = (above_kw + np.sqrt(above_kw**2 + 8 / np.pi * sigma_kw**2)) / 2
    lost_kw[bound] = np.minimum(lost_kw[bound], share[bound] * clear_kw[bound])
    return lost_kw


def _clear_sky_kw(sun_kw: Floats, is_bound: Flags) -> tuple[Floats, Flags]:
    """For each hour, the power under a clear sky, and whether it is full daylight.

    Direct sun on any plane is a + b cos(t) + c sin(t) in the hour angle t. That is fitted to the best reading of
    each hour of the day. Where an hour was ever curtailed, its best reading may only push the curve up.
    """
    size = 24 * _BLOCK_DAYS
    padding = -len(sun_kw) % size
    top_kw = np.fmax.reduce(np.append(np.zeros(padding), sun_kw).reshape(-1, _BLOCK_DAYS, 24), axis=1, initial=0)
    was_bound = np.append(np.zeros(padding, bool), is_bound).reshape(-1, _BLOCK_DAYS, 24).any(axis=1)
    peak_kw = top_kw.max(axis=1, keepdims=True)
    is_day = top_kw > _DAYLIGHT * peak_kw
    angles = np.arange(24) * np.pi / 12
    basis = np.array([np.ones(24), np.cos(angles), np.sin(angles)])
    curve_kw = np.full_like(top_kw, np.inf)
    for _ in range(3):
        weighted = basis * (is_day * np.where(was_bound & (top_kw < curve_kw), 0.003, 1.0))[:, None]
        terms = np.linalg.solve(weighted @ basis.T + 1e-9 * np.eye(3), weighted @ top_kw[..., None])
        curve_kw = terms[..., 0] @ basis
    clear_kw = np.where(was_bound, curve_kw.clip(top_kw, _MAX_BEYOND * peak_kw), top_kw)
    block_and_hour = (np.arange(len(sun_kw)) + padding) // size * 24 + (np.arange(len(sun_kw)) + padding) % 24
    return clear_kw.take(block_and_hour), is_day.take(block_and_hour)
