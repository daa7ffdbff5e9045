"""The step of a series that gives only its starts."""

import numpy as np

from hems.model.arrays import Floats
from hems.model.time import HOUR_S, MINUTE_S, QUARTER_S

ROUND_STEPS_S = (MINUTE_S, 5 * MINUTE_S, QUARTER_S, 30 * MINUTE_S, HOUR_S)


def slot_lengths_s(starts_s: Floats, lone_s: float = HOUR_S) -> Floats:
    """How long each row lasts. A distance between rows that neighbours share is a step; any other hides a gap."""
    apart_s = np.diff(starts_s)
    if not len(apart_s):
        return np.array([lone_s])
    if apart_s.min() == apart_s.max():
        return np.broadcast_to(apart_s[0], len(starts_s))
    same = apart_s[1:] == apart_s[:-1]
    in_run = np.append(same[1:] & same[:-1], [False, False])[: len(apart_s)]
    is_step = (in_run | np.roll(in_run, 1) | np.roll(in_run, 2)) & np.isin(
        apart_s, (*ROUND_STEPS_S, commonest(apart_s))
    )
    if not is_step.any():
        is_step = apart_s == apart_s.min()
    nearest = np.maximum.accumulate(np.where(is_step, np.arange(len(apart_s)), np.argmax(is_step)))
    lengths_s = np.minimum(apart_s[nearest], apart_s)
    return np.append(lengths_s, lengths_s[-1])


def commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[np.argmax(counts)])
