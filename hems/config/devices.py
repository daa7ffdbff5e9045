"""The inverter, a separate grid meter and the battery's own monitor."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hems.config.section import Port, Section

Address = Annotated[int, Field(ge=0, le=65535)]
UnitId = Annotated[int, Field(ge=0, le=255)]
DataType = Literal["int16", "uint16", "int32", "uint32", "float32"]


class TcpDevice(Section):
    host: str = Field(pattern=r"^[A-Za-z0-9_.:-]+$", max_length=253)
    """Its name or address."""
    port: Port = 502
    """Its Modbus TCP port."""
    unit_id: UnitId = 1
    """Its Modbus unit id."""
    timeout_s: float = Field(2, ge=0.1, le=10)
    """How long to wait for an answer."""


class InverterSection(TcpDevice):
    why_no_curtailment: ClassVar[str | None] = "hems knows no safe way to curtail PV on this inverter"

    write_interval_s: float | None = Field(None, ge=1, le=30)
    """The least time between two commands; the driver's own, if left out."""
    deadband_kw: float | None = Field(None, ge=0.01, le=1)
    """A smaller change is not sent; the driver's own, if left out."""
    max_dead_time_s: float = Field(14, ge=1, le=60)
    """The longest that a command may take to show in the readings."""


class FroniusConfig(InverterSection):
    why_no_curtailment = None

    driver: Literal["fronius-gen24"]
    """Fronius Primo and Symo GEN24."""
    meter_unit_id: UnitId = 200
    """The unit id of its Smart Meter."""
    revert_s: int = Field(60, ge=30, le=3600)
    """Without a message for this long, the inverter drops the last command."""


class SmaConfig(InverterSection):
    why_no_curtailment = "an SMA's power limit cannot be read, so hems could overwrite the grid operator's"

    driver: Literal["sma-sunny-boy-storage", "sma-tripower-se"]
    """SMA Sunny Boy Storage, or Sunny Tripower Smart Energy."""
    unit_id: UnitId = 3
    """Its Modbus unit id."""
    grid_setpoint_positive: Literal["export", "import"] = "export"
    """What a positive grid setpoint means to this inverter."""
    charge_by: Literal["mode", "setpoint"] = "mode"
    """How a charge is forced. Some inverters go into standby in their charge mode."""
    discharge_by: Literal["grid-setpoint", "mode"] = "grid-setpoint"
    """How a discharge is forced. Some inverters do not export in their discharge mode."""


class KostalConfig(InverterSection):
    why_no_curtailment = None

    driver: Literal["kostal-plenticore"]
    """Kostal Plenticore."""
    port: Port = 1502
    """Its Modbus TCP port."""
    unit_id: UnitId = 71
    """Its Modbus unit id."""
    revert_s: int = Field(60, ge=30, le=3600)
    """The timeout that is set in the inverter's web interface."""
    use_power_caps: bool = False
    """Let the inverter regulate under charge and discharge caps. On some firmware, caps stop its regulation."""


class VictronConfig(InverterSection):
    why_no_curtailment = "a Victron stores its feed-in limits in flash, where they would outlive a crash"

    driver: Literal["victron-gx"]
    """A Victron GX device that runs ESS, with Venus OS 3.50 or later."""
    unit_id: UnitId = 100
    """Its Modbus unit id."""
    battery_unit_id: UnitId | None = None
    """The battery's own unit id, for its live limits."""


class RegisterConfig(Section):
    address: Address
    """As on the wire, counted from 0."""
    type: DataType
    """How the value is stored."""
    low_word_first: bool = False
    """The order of a value's two registers."""


class ScaledRegister(RegisterConfig):
    scale: float
    """kW or percent per count. Negative turns the sign round."""

    @model_validator(mode="after")
    def _scales(self) -> Self:
        if abs(self.scale) < 1e-9:
            raise ValueError("set scale to the kW or percent of one count, such as 0.001 for watts")
        return self


class ReadRegister(ScaledRegister):
    function: Literal[3, 4] = 3
    """3 for a holding register, 4 for an input register."""
    no_value: int | None = None
    """The count that means "unknown"."""


class StateRegister(RegisterConfig):
    function: Literal[3, 4] = 3
    """3 for a holding register, 4 for an input register."""
    values: tuple[int, ...] = Field(min_length=1, max_length=32)
    """The counts that mean this state."""


class FixedWrite(RegisterConfig):
    value: float
    """The count that is written."""


class GenericConfig(InverterSection):
    driver: Literal["generic"]
    """Any inverter that takes a battery power setpoint."""
    grid_kw: ReadRegister | None = None
    """Positive on import. Not needed with a separate meter."""
    battery_kw: ReadRegister
    """Positive on discharge."""
    soc_percent: ReadRegister
    """The state of charge."""
    pv_kw: ReadRegister | None = None
    """PV power, which improves the forecast."""
    backup: StateRegister | None = None
    """Shows that the house runs without the grid. Left out, hems may go on limiting the battery in a power cut."""
    setpoint_kw: ScaledRegister
    """Battery power, positive on discharge."""
    setpoint_is_volatile: Literal[True]
    """Confirms that the setpoint is not stored in flash, which cyclic writes would destroy."""
    take_control: tuple[FixedWrite, ...] = Field((), max_length=8)
    """Written once before the first setpoint, and again after a lost connection."""
    release: tuple[FixedWrite, ...] = Field(min_length=1, max_length=8)
    """Written to hand the battery back."""
    revert_s: int | None = Field(None, ge=10, le=3600)
    """The inverter's own timeout, if it has one."""


InverterConfig = FroniusConfig | SmaConfig | KostalConfig | VictronConfig | GenericConfig


class EastronConfig(Section):
    driver: Literal["sdm630", "sdm72", "sdm120"]
    """An Eastron meter on RS-485."""
    serial_port: str
    """Such as "/dev/ttyUSB0"."""
    baud_rate: int = Field(9600, ge=1200, le=115200)
    """The SDM120 leaves the factory with 2400."""
    parity: Literal["N", "E", "O"] = "N"
    """No parity, even or odd."""
    unit_id: UnitId = 1
    """Its Modbus unit id."""
    timeout_s: float = Field(1, ge=0.1, le=10)
    """How long to wait for an answer."""
    inverted: bool = False
    """Set this if the meter shows export as positive."""


class SunSpecMeterConfig(TcpDevice):
    driver: Literal["sunspec"]
    """Any SunSpec meter on Modbus TCP."""
    inverted: bool = False
    """Set this if the meter shows export as positive, as SolarEdge's and WattNode's do."""


MeterConfig = EastronConfig | SunSpecMeterConfig


class BmuConfig(TcpDevice):
    port: Port = 8080
    """Its TCP port."""
