"""Telling from one reading whether PV may be held back. A meter never shows the part that is cut off."""

from hems.model.estimate import RESTING_BELOW_KW
from hems.model.reading import Reading

_AT_LIMIT_KW = 0.1
_SPARE_KW = 0.2
_MAY_TAPER_ABOVE_PERCENT = 90


def is_curtailed(reading: Reading, export_limit_kw: float, ac_limit_kw: float, may_charge_kw: float) -> bool:
    """At a limit, discharge gives way first, and then the battery takes PV up to `may_charge_kw`. The rest is cut."""
    if reading.curtailed:
        return True
    charge_kw = -reading.battery_kw
    has_room = (reading.soc_percent or 0.0) < _MAY_TAPER_ABOVE_PERCENT and charge_kw < may_charge_kw - _SPARE_KW
    if reading.pv_kw == 0 or charge_kw <= -RESTING_BELOW_KW or (charge_kw >= RESTING_BELOW_KW and has_room):
        return False
    output_kw = max(-reading.grid_kw, (reading.pv_kw or 0.0) - charge_kw)
    return -reading.grid_kw > export_limit_kw - _AT_LIMIT_KW or output_kw > ac_limit_kw - _AT_LIMIT_KW
