"""Modbus registers, as a config or a profile describes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hems.config.section import Section

Address = Annotated[int, Field(ge=0, le=65535)]
Word = Annotated[int, Field(ge=0, le=65535)]
DataType = Literal["int16", "uint16", "int32", "uint32", "float32"]
OneLine = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=200)]


class RegisterConfig(Section):
    address: Address
    """As on the wire, counted from 0."""
    type: DataType
    """How the value is stored."""
    low_word_first: bool = False
    """The order of a value's two registers."""

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + (1 if self.type.endswith("16") else 2))


class ScaledRegister(RegisterConfig):
    scale: float
    """kW, kWh or percent per count. Negative turns the sign round."""

    @model_validator(mode="after")
    def _scales(self) -> Self:
        if abs(self.scale) < 1e-9:
            raise ValueError("set scale to the kW or percent of one count, such as 0.001 for watts")
        return self


class StateRegister(RegisterConfig):
    function: Literal[3, 4] = 3
    """3 for a holding register, 4 for an input register."""
    values: tuple[int, ...] = Field((), max_length=32)
    """The counts that mean this state."""
    between: tuple[int, int] | None = None
    """Or the lowest and the highest that do."""
    bits: int | None = Field(None, ge=1)
    """Or a mask, any bit of which does."""

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        if not (self.values or self.bits or (self.between and self.between[0] <= self.between[1])):
            raise ValueError("give values, bits, or between = [lowest, highest]")
        return self

    def matches(self, count: float) -> bool:
        is_between = self.between is not None and self.between[0] <= count <= self.between[1]
        return count in self.values or is_between or bool(int(count) & (self.bits or 0))


class SetupFault(StateRegister):
    text: OneLine
    """What is wrong, then a semicolon, then the fix."""


class ReadRegister(ScaledRegister):
    function: Literal[3, 4] = 3
    """3 for a holding register, 4 for an input register."""
    no_value: int | None = None
    """The count that means "unknown"."""
    negative_if: StateRegister | None = None
    """For a magnitude: the state in which the value is negative."""


class ReadBlock(Section):
    address: Address
    """Its first register."""
    count: int = Field(ge=2, le=125)
    """How many registers it has."""
    function: Literal[3, 4] = 3
    """3 for holding registers, 4 for input registers."""

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.count)


class FixedWrite(RegisterConfig):
    value: tuple[float, ...] = Field(min_length=1, max_length=32)
    """The count that is written. A list goes to consecutive registers, in one request."""

    @field_validator("value", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else (value,)

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + len(super().addresses) * len(self.value))


class Direction(Section):
    address: Address
    """A register of 16 bits."""
    charge: Word
    """Its value for a charge."""
    discharge: Word
    """Its value for a discharge."""
    stop: Word
    """Its value for a battery at rest."""


class WriteBlock(Section):
    address: Address
    """Its first register."""
    words: tuple[Word, ...] = Field(min_length=2, max_length=64)
    """All its registers. Setpoint and direction replace the words at their own addresses."""

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + len(self.words))


class Setpoint(ScaledRegister):
    direction: Direction | None = None
    """A register that says which way the power flows. An unsigned type then takes the magnitude."""
    block: WriteBlock | None = None
    """Registers that must be written together with it, in one request."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.direction and self.direction.address in self.addresses:
            raise ValueError("the direction needs a register of its own")
        if self.direction and self.type.startswith("uint") and self.direction.charge == self.direction.discharge:
            raise ValueError("with an unsigned type, the direction must tell charge from discharge")
        if self.block and not self.written <= set(self.block.addresses):
            raise ValueError("the block must cover the setpoint and its direction")
        return self

    @property
    def written(self) -> set[int]:
        """The addresses that a command writes."""
        direction = [self.direction.address] if self.direction else []
        return {*self.addresses, *direction, *(self.block.addresses if self.block else ())}
