"""Which blanks can only stand for 0. All others stay unknown."""

import numpy as np

from hems.files.check.sun import is_night
from hems.model.arrays import Flags, Floats

_NOISE_KW = 0.005


def zero_blanks(role: str, power_kw: Floats, other_kw: Floats, has_rows: Flags, hours: Floats) -> Flags:
    """`other_kw` is the opposite direction, or for PV any other flow. Where that is blank too, the row is a gap."""
    known = np.isfinite(power_kw)
    blank = ~known & has_rows & np.isfinite(other_kw)
    is_on = power_kw > _NOISE_KW
    if not is_on.any():
        return blank & (role != "import")
    never_writes_zero = not (power_kw == 0).any() and blank.sum() >= 0.2 * (blank | known).sum()
    if role == "pv":
        whole_hours = hours.astype(int)
        is_dark = (np.bincount(whole_hours, is_on, 24) == 0) & (np.bincount(whole_hours, known, 24) > 0)
        is_dim = never_writes_zero & ((hours < 10) | (hours > 15))
        return np.asarray(blank & (is_night(hours) | is_dark[whole_hours] | is_dim))

    both_known = known & np.isfinite(other_kw)
    never_both = not (is_on & (other_kw > _NOISE_KW)).any() and (both_known.any() or never_writes_zero)
    if never_writes_zero:
        return blank
    is_dark_export = role == "export" and not (is_on & is_night(hours)).any()
    return blank & ((never_both & (other_kw > _NOISE_KW)) | (is_dark_export & is_night(hours)))
