"""What all emulated devices share."""

import math
import struct
import threading
from abc import ABC, abstractmethod
from collections import deque
from typing import Any, ClassVar

from hems.sim.plant import OWN_CONTROL, Order, Plant

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_SUCH_UNIT = 1, 2, 3, 4, 11

Image = dict[int, int]


class ModbusRefusalError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def packed(address: int, form: str, *values: float, swap: bool = False) -> Image:
    """`form` is a `struct` code. With `swap`, the low word of each value comes first."""
    words: list[int] = []
    for value in values:
        raw = struct.pack(f">{form}", value if form == "f" else round(value))
        words += struct.unpack(f">{len(raw) // 2}H", raw)[:: -1 if swap else 1]
    return dict(enumerate(words, address))


def unpacked(form: str, words: list[int], swap: bool = False) -> float:
    value: float = struct.unpack(f">{form}", struct.pack(f">{len(words)}H", *words[:: -1 if swap else 1]))[0]
    return value


def spelled(address: int, text: str, size: int) -> Image:
    return dict(enumerate(struct.unpack(f">{size}H", text.encode().ljust(2 * size, b"\0")), address))


class Device(ABC):
    """The server holds `lock` during a request, and so must whatever moves the plant."""

    functions: ClassVar[tuple[int, ...]] = (3, 6, 16)
    safe_to_write: frozenset[int] = frozenset()
    """The volatile control registers."""
    refuse_function_16: frozenset[int] = frozenset()

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.lock = threading.RLock()
        self.write_count = 0
        self.stray_writes: deque[int] = deque(maxlen=100)
        """Addresses outside `safe_to_write` that were written."""
        self.shows_no_value = False

    @abstractmethod
    def image(self, unit_id: int, function: int) -> Image:
        """The registers as they are now."""

    def read(self, unit_id: int, function: int, address: int, count: int) -> list[int]:
        image = self.image(unit_id, function)
        try:
            return [image[register] for register in range(address, address + count)]
        except KeyError:
            raise ModbusRefusalError(ILLEGAL_ADDRESS) from None

    def write(self, unit_id: int, address: int, words: list[int]) -> None:
        self.write_count += 1
        self.stray_writes.extend(set(range(address, address + len(words))) - self.safe_to_write)
        self.accept(address, words)

    def accept(self, address: int, words: list[int]) -> None:
        raise ModbusRefusalError(ILLEGAL_ADDRESS)

    def order(self) -> Order:
        """What the registers mean now, after any timer."""
        return OWN_CONTROL

    def output_cap_kw(self) -> float:
        """What the registers allow PV and battery to deliver together, after any timer."""
        return math.inf

    def advance(self, seconds: float, longest_step_s: float = 1.0) -> None:
        with self.lock:
            count = math.ceil(seconds / longest_step_s - 1e-9)
            for _ in range(count):
                self.plant.give(self.order(), self.output_cap_kw())
                self.plant.advance(seconds / count)


class InverterEmulator(Device):
    config: ClassVar[dict[str, Any]]
    """The `[inverter]` section that fits it, without host and port."""
    revert_s: ClassVar[float | None]
    """How long it follows a dead hems; None for ever."""

    operator_cap_kw = math.inf
    """The output that a grid operator's control box allows."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.reboot()

    @abstractmethod
    def reboot(self) -> None:
        """Forget what is volatile."""

    def impose_cap(self, cap_kw: float) -> None:
        self.operator_cap_kw = cap_kw

    def output_cap_kw(self) -> float:
        return self.operator_cap_kw

    def is_capped(self) -> bool:
        """By anyone but the grid operator."""
        return self.output_cap_kw() < min(self.operator_cap_kw, self.plant.ac_limit_kw) - 1e-3

    def is_released(self) -> bool:
        low_kw, high_kw, grid_kw = self.order()
        battery = self.plant.battery
        return (
            max(low_kw + battery.max_charge_kw, battery.max_discharge_kw - high_kw, abs(grid_kw - OWN_CONTROL.grid_kw))
            < 1e-4
        )
