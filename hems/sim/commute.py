"""The demo's car, twice: one that hems plans, and one that charges as soon as it is home."""

from collections.abc import Callable
from datetime import tzinfo

from hems.daemon.daemon import Daemon
from hems.loads.needs import next_time_s
from hems.sim.wallbox import Wallbox

_MAX_KW, _NEED_KWH = 7.4, 12.0
_ARRIVES, _LEAVES = "18:00", "07:00"

Home = Callable[[float], tuple[float, float]]


class Commute:
    def __init__(self, zone: tzinfo) -> None:
        self.planned, self.at_once = Wallbox(_MAX_KW), Wallbox(_MAX_KW)
        self._zone = zone

    @property
    def result(self) -> dict[str, float]:
        return {"car_kwh": round(self.planned.delivered_kwh, 3), "car_rbc_kwh": round(self.at_once.delivered_kwh, 3)}

    def homes(self, home: Home) -> tuple[Home, Home]:
        """A home's load and PV with each of the two cars."""

        def with_car(wallbox: Wallbox) -> Home:
            def both(time_s: float) -> tuple[float, float]:
                load_kw, pv_kw = home(time_s)
                return load_kw + wallbox.power_kw, pv_kw

            return both

        return with_car(self.planned), with_car(self.at_once)

    def advance(self, daemon: Daemon, now_s: float, seconds: float) -> None:
        (load,) = daemon.status.loads
        self.planned.hear(load.setpoint_kw, load.valid_until_s)
        for wallbox in (self.planned, self.at_once):
            if next_time_s(_LEAVES, self._zone, now_s) <= now_s + seconds:
                wallbox.unplug()
            wallbox.run(now_s, seconds)
            if next_time_s(_ARRIVES, self._zone, now_s) <= now_s + seconds:
                wallbox.plug_in(_NEED_KWH, next_time_s(_LEAVES, self._zone, now_s))
        for name, payload in self.planned.commands():
            daemon.inbox.submit(name, payload.encode())
