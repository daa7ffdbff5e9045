"""What the owner and automations have asked for while the daemon runs."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from hems.model.policy import Policy
from hems.model.time import DAY_S

LastingMode = Literal["optimise", "self-consumption", "off"]
ForcedMode = Literal["hold", "charge", "discharge"]
MODES: tuple[str, ...] = ("optimise", "self-consumption", *get_args(ForcedMode), "off")
LONGEST_OVERRIDE_S = DAY_S
_ENDS = ("forced_until_s", "excluded_until_s", "dimmed_until_s")


@dataclass(frozen=True, slots=True)
class Order:
    """A load's need as it was commanded."""

    load: str
    energy_kwh: float
    by_s: float
    given_s: float


@dataclass(frozen=True, slots=True)
class Settings:
    lasting_mode: LastingMode = "optimise"
    forced_mode: ForcedMode | None = None
    forced_policy: Policy | None = None
    forced_until_s: float = 0.0
    reserve_percent: float = 0.0
    allow_grid_charging: bool = True
    excluded_kw: float = 0.0
    """A load, such as a car, that the battery does not feed and the forecast does not learn."""
    excluded_until_s: float = 0.0
    dimmed: bool = False
    dimmed_until_s: float = 0.0
    """0 while the signal's topic says when it ends."""
    orders: tuple[Order, ...] = ()

    @property
    def mode(self) -> str:
        return self.forced_mode or self.lasting_mode

    @property
    def follows_plan(self) -> bool:
        return self.mode == "optimise" and not self.forced_policy

    def shifted(self, seconds: float) -> "Settings":
        """With the end of each override moved, so that it lasts as long as was asked when the clock is stepped."""
        ends: dict[str, Any] = {name: getattr(self, name) + seconds for name in _ENDS if getattr(self, name)}
        return replace(self, **ends)

    def at(self, now_s: float) -> "Settings":
        """Without what has expired. An end further off than any override lasts means that the clock was set back."""
        settings = self
        if self.forced_until_s and not 0 < self.forced_until_s - now_s <= LONGEST_OVERRIDE_S + 60:
            settings = replace(settings, forced_mode=None, forced_policy=None, forced_until_s=0.0)
        if self.excluded_until_s and not 0 < self.excluded_until_s - now_s <= LONGEST_OVERRIDE_S + 60:
            settings = replace(settings, excluded_kw=0.0, excluded_until_s=0.0)
        if self.dimmed_until_s and not 0 < self.dimmed_until_s - now_s <= LONGEST_OVERRIDE_S + 60:
            settings = replace(settings, dimmed=False, dimmed_until_s=0.0)
        if any(order.by_s <= now_s for order in self.orders):
            settings = replace(settings, orders=tuple(order for order in self.orders if order.by_s > now_s))
        return settings
