"""The inverter, a separate grid meter and the battery's own monitor."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationInfo, model_validator

from hems.config.profile import with_profile
from hems.config.registers import FixedWrite, OneLine, ReadBlock, ReadRegister, Setpoint, SetupFault, StateRegister
from hems.config.section import Port, Section

UnitId = Annotated[int, Field(ge=0, le=255)]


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


class GenericConfig(InverterSection):
    driver: Literal["generic", "sungrow-sh", "solis-s6"]
    """Any inverter that takes a battery power setpoint. The named ones bring a profile, and need only `host`."""
    profile: str | None = Field(None, exclude=True)  # A dump has the keys themselves, so a release needs no file.
    """A TOML file with any of this section's keys, relative to the config. A key in the config replaces the file's."""
    model: OneLine = "Generic inverter"
    """Its name in the status and in messages."""
    signature: StateRegister | None = None
    """A state that only this family shows. Nothing is written to a device that shows another."""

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
    meter_fault: StateRegister | None = None
    """Shows that `grid_kw` is not to be believed."""
    calibrating: StateRegister | None = None
    """Shows a service charge, during which hems leaves the battery alone."""
    read_blocks: tuple[ReadBlock, ...] = Field((), max_length=8)
    """Each is read in one request a tick, for all the values that lie in it."""

    capacity_kwh: ReadRegister | None = None
    """The battery's size, for `hems init` and `hems doctor`."""
    max_power_kw: ReadRegister | None = None
    """The battery's rated power, likewise."""
    ac_limit_kw: ReadRegister | None = None
    """A hybrid's rating, which PV and discharge share."""
    min_soc_percent: ReadRegister | None = None
    """The charge below which the inverter does not discharge."""
    soc_full_percent: ReadRegister | None = None
    """Only if `soc_percent` runs from 0 at `min_soc_percent` to 100 at an upper limit: that limit."""
    setup_faults: tuple[SetupFault, ...] = Field((), max_length=8)
    """States that `hems doctor` complains of."""

    setpoint_kw: Setpoint
    """Battery power, positive on discharge."""
    setpoint_is_volatile: Literal[True, "unknown"]
    """Confirms that the setpoint is not stored in flash, which cyclic writes would destroy. Or admits not to know."""
    write_function: Literal[6, 16] = 16
    """The function code of every write."""
    take_control: tuple[FixedWrite, ...] = Field((), max_length=8)
    """Written once before the first setpoint, and again after a lost connection."""
    heartbeat: tuple[FixedWrite, ...] = Field((), max_length=8)
    """Written before every setpoint, to restart the inverter's timer."""
    release: tuple[FixedWrite, ...] = Field(min_length=1, max_length=8)
    """Written to hand the battery back."""
    revert_s: int | None = Field(None, ge=10, le=3600)
    """The inverter's own timeout, if it has one."""
    refresh_s: float | None = Field(None, ge=2, le=1200)
    """Repeat a command this often, if that is sooner than a third of `revert_s`."""

    @model_validator(mode="wrap")
    @classmethod
    def _with_profile(cls, section: object, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        if not isinstance(section, dict):
            return validate(section)
        return with_profile(section, (info.context or {}).get("folder", Path()), cls.model_fields, validate)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.heartbeat and self.revert_s is None:
            raise ValueError("a heartbeat needs revert_s, the time after which the inverter misses it")
        if self.soc_full_percent and not self.min_soc_percent:
            raise ValueError("soc_full_percent needs min_soc_percent")
        requests = (self.setpoint_kw.block or self.setpoint_kw, *self.fixed_writes)
        wide = next((request for request in requests if len(request.addresses) > 1), None)
        if self.write_function == 6 and wide:
            raise ValueError(f"write_function = 6 writes one register, and the write to {wide.address} has several")
        return self

    @property
    def fixed_writes(self) -> tuple[FixedWrite, ...]:
        return *self.take_control, *self.heartbeat, *self.release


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
