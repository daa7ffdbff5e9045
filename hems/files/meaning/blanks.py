"""Which blanks can only stand for 0. All others stay unknown."""

import numpy as np

from hems.files.check.sun import is_night
from hems.model.arrays import Flags, Floats

_NOISE_KW = 0.005


def zero_blanks(role: str, power_kw: Floats, opposite_kw: Floats, is_written: Flags, hours: Floats) -> Flags:
    """`opposite_kw` is the other direction, or NaN. `is_written` marks the rows that have this column and a value."""
    known = np.isfinite(power_kw)
    blank = ~known & is_written
    is_on, is_opposite_on = np.abs(power_kw) > _NOISE_KW, opposite_kw > _NOISE_KW
    if not is_on.any():
        return blank & (is_opposite_on | (role != "import"))
    never_writes_zero = not (power_kw == 0).any() and blank.sum() >= 0.2 * (blank | known).sum()
    if role == "pv":
        whole_hours = hours.astype(int)
        is_dark = (np.bincount(whole_hours, is_on, 24) == 0) & (np.bincount(whole_hours, known, 24) > 0)
        is_dim = never_writes_zero & ((hours < 10) | (hours > 15))
        return np.asarray(blank & (is_night(hours) | is_dark[whole_hours] | is_dim))
    if never_writes_zero and role != "battery":
        return blank
    never_both = (known & np.isfinite(opposite_kw)).any() and not (is_on & is_opposite_on).any()
    is_dark_export = role == "export" and not (is_on & is_night(hours)).any()
    return blank & ((never_both & is_opposite_on) | (is_dark_export & is_night(hours)))
