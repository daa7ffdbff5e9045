"""Eastron SDM meters on RS-485."""

from hems.config.devices import EastronConfig
from hems.devices.link import Link
from hems.devices.words import decode, required

# On a three-phase meter, 12 is the first phase alone, which looks plausible and is wrong.
_TOTAL_POWER = {"sdm630": 52, "sdm72": 52, "sdm120": 12}


class EastronMeter:
    sees_no_grid = False
    """It is fed by the line that it measures, and falls silent with it."""

    def __init__(self, config: EastronConfig) -> None:
        self.link, self._model = Link(config), config.driver

    def identify(self) -> str:
        return f"Eastron {self._model.upper()}"

    def power_kw(self) -> float:
        words = self.link.read(_TOTAL_POWER[self._model], 2, function=4)
        return required(decode(words, "float32"), "grid power") / 1000
