"""SunSpec: the chain of models, scale factors, and the meter models."""

from collections.abc import Sequence
from typing import NamedTuple

from hems.devices.link import DeviceError, Link
from hems.devices.words import decode, required, text

_BASES = (40000, 50000, 0)
_MARKER = [0x5375, 0x6E53]
_END = 0xFFFF
_MAX_MODELS = 64
_INVERTER_MODELS = (101, 102, 103, 111, 112, 113)
_THROTTLED = 5
_NOISE_W = 20


class Model(NamedTuple):
    address: int
    """Of its id register, from which offsets count."""
    length: int


def walk(link: Link, unit_id: int | None = None) -> dict[int, Model]:
    """The first model of each id. Positions differ with the map type and the number of DC inputs."""
    base = next((base for base in _BASES if link.read_if_present(base, 2, unit_id) == _MARKER), None)
    if base is None:
        raise DeviceError(f"{link.name} has no SunSpec map; check the driver and the unit id")
    models: dict[int, Model] = {}
    address = base + 2
    for _ in range(_MAX_MODELS):
        model_id, length = link.read(address, 2, unit_id)
        if model_id == _END:
            return models
        models.setdefault(model_id, Model(address, length))
        if (address := address + 2 + length) >= _END:
            break
    raise DeviceError(f"the SunSpec map of {link.name} has no end")


def scaled(words: Sequence[int], kind: str, offset: int, factor_offset: int) -> float | None:
    """Both come from one request, because scale factors change while the device runs."""
    value, exponent = decode(words, kind, offset), decode(words, "int16", factor_offset)
    return None if value is None or exponent is None or abs(exponent) > 10 else value * 10.0**exponent


def name_and_firmware(link: Link, models: dict[int, Model], unit_id: int | None = None) -> tuple[str, str]:
    if 1 not in models:
        raise DeviceError(f"the SunSpec map of {link.name} lacks the common model")
    words = link.read(models[1].address, 50, unit_id)
    return f"{text(words[2:18])} {text(words[18:34])}", text(words[42:50])


class AcSide(NamedTuple):
    power_w: float | None = None
    frequency_hz: float | None = None
    is_throttled: bool = False


def read_ac_side(link: Link, models: dict[int, Model]) -> AcSide:
    """From the inverter model, in either of its forms."""
    model_id = next((model_id for model_id in _INVERTER_MODELS if model_id in models), None)
    if model_id is None:
        return AcSide()
    words = link.read(models[model_id].address, 49)
    if words[0] != model_id:
        raise DeviceError("the inverter's SunSpec map has changed")
    if model_id > 110:
        return AcSide(decode(words, "float32", 22), decode(words, "float32", 24), words[48] == _THROTTLED)
    return AcSide(scaled(words, "int16", 14, 15), scaled(words, "uint16", 16, 17), words[38] == _THROTTLED)


class SunSpecMeter:
    def __init__(self, link: Link, unit_id: int | None = None) -> None:
        self.link, self._unit_id = link, unit_id
        self.sees_no_grid = False
        """As of the last `power_kw`."""
        self._model_id = self._address = 0
        self._measures_frequency: bool | None = None

    def identify(self) -> str:
        models = walk(self.link, self._unit_id)
        self._model_id = next(
            (model_id for model_id in models if model_id in (201, 202, 203, 204, 211, 212, 213, 214)), 0
        )
        if not self._model_id:
            raise DeviceError(f"{self.link.name} has no SunSpec meter on that unit id")
        self._address = models[self._model_id].address
        return name_and_firmware(self.link, models, self._unit_id)[0]

    def power_kw(self) -> float:
        words = self.link.read(self._address, 30, self._unit_id)
        if words[0] != self._model_id:
            raise DeviceError("the meter's SunSpec map has changed")
        power_w = decode(words, "float32", 28) if self._model_id > 210 else scaled(words, "int16", 18, 22)
        frequency_hz = decode(words, "float32", 26) if self._model_id > 210 else scaled(words, "int16", 16, 17)
        # Adapters that pose as a meter may always show 0 Hz. Power at 0 Hz, before any frequency, gives them away.
        if frequency_hz:
            self._measures_frequency = True
        elif self._measures_frequency is None and abs(power_w or 0) > _NOISE_W:
            self._measures_frequency = False
        self.sees_no_grid = frequency_hz == 0 and self._measures_frequency is not False
        return 0.0 if self.sees_no_grid else required(power_w, "grid power") / 1000
