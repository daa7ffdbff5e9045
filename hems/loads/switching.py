"""A mean power as runs of a load that has a least power and a shortest run."""

import math
from dataclasses import dataclass

from hems.model.loads import Load
from hems.model.time import HOUR_S


@dataclass(frozen=True, slots=True)
class Switch:
    power_kw: float = 0.0
    run_s: float = 0.0
    """How long it has been on."""
    owed_kwh: float = 0.0
    """What was wanted and not given; negative when it is ahead."""


def switched(switch: Switch, load: Load, wanted_kw: float, seconds: float, room_kw: float = math.inf) -> Switch:
    """`seconds` have passed since the last call. `room_kw` is what the import limit leaves, and ends any run.

    Below its least power, the load starts when it is owed half a shortest run, and stops once it is ahead.
    """
    run_s = switch.run_s + seconds if switch.power_kw else 0.0
    if wanted_kw >= load.min_kw:
        return Switch(wanted_kw, run_s)
    run_kwh = load.min_kw * load.shortest_run_s / HOUR_S
    owed_kwh = min(switch.owed_kwh + (wanted_kw - switch.power_kw) * seconds / HOUR_S, run_kwh) if wanted_kw else 0.0
    is_on = (run_s < load.shortest_run_s or owed_kwh > 0) if switch.power_kw else owed_kwh > run_kwh / 2
    return Switch(load.min_kw, run_s, owed_kwh) if is_on and load.min_kw <= room_kw else Switch(0.0, 0.0, owed_kwh)
