"""Numbers and text in 16-bit registers."""

import math
import struct
from collections.abc import Sequence

from hems.devices.link import DeviceError

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
_NO_VALUE = {"int16": -0x8000, "uint16": 0xFFFF, "int32": -0x8000_0000, "uint32": 0xFFFF_FFFF}


def width(kind: str) -> int:
    return struct.calcsize(_FORMATS[kind]) // 2


def decode(words: Sequence[int], kind: str, offset: int = 0, low_word_first: bool = False) -> float | None:
    """None for the marker that devices use for "no value"."""
    own = words[offset : offset + width(kind)]
    (value,) = struct.unpack(_FORMATS[kind], struct.pack(f">{len(own)}H", *(own[::-1] if low_word_first else own)))
    return value if math.isfinite(value) and value != _NO_VALUE.get(kind) else None


def encode(value: float, kind: str, low_word_first: bool = False) -> list[int]:
    """Integers are cut towards zero, so that rounding never passes a limit."""
    try:
        packed = struct.pack(_FORMATS[kind], value if kind == "float32" else math.trunc(round(value, 6)))
    except (struct.error, OverflowError):
        raise DeviceError(f"{value:g} does not fit a register of type {kind}") from None
    words = list(struct.unpack(f">{width(kind)}H", packed))
    return words[::-1] if low_word_first else words


def text(words: Sequence[int]) -> str:
    raw = struct.pack(f">{len(words)}H", *words).partition(b"\0")[0]
    return "".join(filter(str.isprintable, raw.decode("ascii", "replace"))).strip()


def required(value: float | None, what: str) -> float:
    if value is None:
        raise DeviceError(f"the device has no value for {what}")
    return value


def kilo(value: float | None) -> float | None:
    return None if value is None else value / 1000
