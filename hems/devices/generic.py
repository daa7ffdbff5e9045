"""An inverter whose registers are described in the config."""

from contextlib import suppress

from hems.config.devices import FixedWrite, GenericConfig, ReadRegister, RegisterConfig, StateRegister
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import RefusedError
from hems.devices.words import decode, encode, required, width
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits


class Generic(Inverter):
    def __init__(self, config: GenericConfig) -> None:
        written = (config.setpoint_kw, *config.take_control, *config.release)
        writable = [register.address + i for register in written for i in range(width(register.type))]
        traits = Traits(
            write_interval_s=2, deadband_kw=0.05, refresh_s=(config.revert_s or 60) / 3, revert_s=config.revert_s
        )
        super().__init__(config, writable, traits)
        self._config = config
        self._has_control = False

    def identify(self) -> Identity:
        with suppress(RefusedError):  # It has answered, which is all that a release needs.
            self._read(self._config.soc_percent)
        self._has_control = False  # It may have restarted.
        return Identity("Generic inverter")

    def is_in_backup(self) -> bool:
        register = self._config.backup
        return register is not None and self._count(register) in register.values

    def read(self, grid_kw: float | None) -> Reading:
        config = self._config
        return Reading(
            grid_kw=required(self._read(config.grid_kw), "grid power") if grid_kw is None else grid_kw,
            battery_kw=required(self._read(config.battery_kw), "battery power"),
            soc_percent=self._read(config.soc_percent),
            pv_kw=self._read(config.pv_kw),
        )

    def command(self, policy: Policy) -> None:
        setpoint = self._config.setpoint_kw
        if not self._has_control:
            self._write(setpoint, 0)  # A setpoint left from before must not come alive.
            self._write_all(self._config.take_control)
            self._has_control = True
        self._write(setpoint, policy.battery_low_kw / setpoint.scale)

    def release(self, saved: OwnerSettings) -> None:
        self._has_control = False
        self._write_all(self._config.release)

    def _read(self, register: ReadRegister | None) -> float | None:
        if register is None:
            return None
        count = self._count(register)
        return None if count is None or count == register.no_value else count * register.scale

    def _count(self, register: ReadRegister | StateRegister) -> float | None:
        words = self.link.read(register.address, width(register.type), function=register.function)
        return decode(words, register.type, low_word_first=register.low_word_first)

    def _write_all(self, writes: tuple[FixedWrite, ...]) -> None:
        for write in writes:
            self._write(write, write.value)

    def _write(self, register: RegisterConfig, count: float) -> None:
        self.link.write(register.address, encode(count, register.type, register.low_word_first))
