"""A real device's register image, as `hems diagnostics` writes it, served again."""

import zipfile
import zlib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter, ValidationError

from hems.model.errors import InputError
from hems.sim.emulators.device import ILLEGAL_ADDRESS, NO_SUCH_UNIT, Device, Image, ModbusRefusalError
from hems.sim.plant import Plant

_MAX_BYTES = 2_000_000
_Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Units = dict[Annotated[int, Field(ge=0, le=255)], dict[Literal["holding", "input"], dict[_Word, _Word]]]


class RecordedDevice(Device):
    """Its readings stand still. It accepts every write, and a register of the image then reads what was written."""

    functions = (3, 4, 6, 16)

    def __init__(self, plant: Plant, units: Units) -> None:
        super().__init__(plant)
        self._units = units

    def image(self, unit_id: int, function: int) -> Image:
        if unit_id not in self._units:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        if (registers := self._units[unit_id].get("holding" if function == 3 else "input")) is None:
            raise ModbusRefusalError(ILLEGAL_ADDRESS)
        return registers

    def write(self, unit_id: int, address: int, words: list[int]) -> None:
        self.write_count += 1
        registers = self._units.get(unit_id, {}).get("holding", {})
        registers |= {register: word for register, word in enumerate(words, address) if register in registers}


def read_image(path: Path) -> Units:
    """From a JSON file, or from the registers.json in a bundle."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as bundle, bundle.open("registers.json") as member:
                content = member.read(_MAX_BYTES + 1)
        else:
            with path.open("rb") as file:
                content = file.read(_MAX_BYTES + 1)
    except KeyError:
        raise InputError(f"{path} has no registers.json; its errors.json may say why") from None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path}: a register image may have {_MAX_BYTES // 1_000_000} MB at most")
    try:
        units: Units = TypeAdapter(Units).validate_json(content)
    except ValidationError as error:
        fault = error.errors()[0]
        where = "".join(f"{str(part)[:20]}: " for part in fault["loc"][:3])
        raise InputError(f"{path} is not a register image: {where}{fault['msg']}") from None
    if not any(registers for tables in units.values() for registers in tables.values()):
        raise InputError(f"{path} holds no registers")
    return units
