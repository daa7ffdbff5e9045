"""A car behind its owner's automation, which applies hems's setpoint and lets the car charge when there is none."""

import json
import math
from dataclasses import dataclass, field

from hems.model.time import HOUR_S, iso

NAME = "car"


@dataclass(slots=True)
class Wallbox:
    max_kw: float
    room_kwh: float = 0.0
    """What the car that is plugged in still takes."""
    delivered_kwh: float = 0.0
    power_kw: float = 0.0
    is_stuck: bool = False
    """It gives nothing, whatever it is told."""
    _setpoint: tuple[float | None, float] = (None, -math.inf)
    _news: list[tuple[str, str]] = field(default_factory=list)

    @property
    def config(self) -> dict[str, object]:
        return {"name": NAME, "max_kw": self.max_kw}

    def plug_in(self, energy_kwh: float, by_s: float, has_more_room: bool = False) -> None:
        self.room_kwh = math.inf if has_more_room else energy_kwh
        self._news.append(("need", json.dumps({"energy_kwh": energy_kwh, "by": iso(by_s)})))

    def unplug(self, tells: bool = False) -> None:
        self.room_kwh = 0.0
        self._news += [("need", "0")] * tells

    def hear(self, setpoint_kw: float | None, valid_until_s: float) -> None:
        self._setpoint = setpoint_kw, valid_until_s

    def commands(self) -> list[tuple[str, str]]:
        """What the automation has to tell hems."""
        news, self._news = self._news, []
        return [*news, ("load_power", f"{self.power_kw:.3f}")]

    def run(self, now_s: float, seconds: float) -> None:
        """Sets `power_kw` for the coming seconds."""
        setpoint_kw, valid_until_s = self._setpoint
        allowed_kw = self.max_kw if setpoint_kw is None or now_s > valid_until_s else setpoint_kw
        self.power_kw = 0.0 if self.is_stuck or not seconds else min(allowed_kw, self.room_kwh * HOUR_S / seconds)
        self.room_kwh = max(self.room_kwh - self.power_kw * seconds / HOUR_S, 0.0)
        self.delivered_kwh += self.power_kw * seconds / HOUR_S
