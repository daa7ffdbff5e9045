"""An inverter whose registers are described in the config, or in a profile."""

import math
from contextlib import suppress

from hems.config.devices import GenericConfig
from hems.config.registers import FixedWrite, ReadRegister
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import DeviceError, RefusedError
from hems.devices.register_reader import RegisterReader
from hems.devices.words import encode, required
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.time import Clock
from hems.model.traits import Traits

_PASSING_REFUSALS = (4, 6)
"""Device failure and busy, which say nothing about what the device is."""
_LAPSED_SHARE = 0.75
"""After this much of its timeout, the inverter may have taken the battery back."""
_SOC_LIMITS_AGE_S = 600


class Generic(Inverter):
    def __init__(self, config: GenericConfig, clock: Clock) -> None:
        writable = config.setpoint_kw.written.union(*(write.addresses for write in config.fixed_writes))
        refresh_s = min((config.revert_s or 60) / 3, config.refresh_s or math.inf)
        traits = Traits(write_interval_s=2, deadband_kw=0.05, refresh_s=refresh_s, revert_s=config.revert_s)
        super().__init__(config, writable, traits)
        self._config, self._clock = config, clock
        self._reader = RegisterReader(self.link, config.read_blocks)
        self._is_recognised = False
        self._soc_limits_percent = (0.0, 100.0)
        self._soc_limits_s = -math.inf
        self._commanded_s: float | None = None
        """None unless the inverter is known to follow us."""
        self._written: dict[int, list[int]] = {}
        """What setpoint and direction hold meanwhile."""

    def identify(self) -> Identity:
        config = self._config
        self._reader.forget()
        self._is_recognised, self._commanded_s, self._soc_limits_s = False, None, -math.inf  # It may have restarted.
        with suppress(RefusedError):  # It has answered, which is all that a release needs.
            self._recognise()
            self._reader.value(config.soc_percent)
        power_kw = self._rating(config.max_power_kw)
        capacity_kwh, ac_limit_kw = self._rating(config.capacity_kwh), self._rating(config.ac_limit_kw)
        return Identity(config.model, None, capacity_kwh, power_kw, power_kw, ac_limit_kw=ac_limit_kw)

    def is_in_backup(self) -> bool:
        self._reader.forget()
        self._recognise()
        return self._reader.shows(self._config.backup)

    def read(self, grid_kw: float | None) -> Reading:
        config, reader = self._config, self._reader
        if grid_kw is None:
            grid_kw = required(None if reader.shows(config.meter_fault) else reader.value(config.grid_kw), "grid power")
        return Reading(
            grid_kw=grid_kw,
            battery_kw=required(reader.value(config.battery_kw), "battery power"),
            soc_percent=self._soc_percent(),
            pv_kw=reader.value(config.pv_kw),
            calibrating=reader.shows(config.calibrating),
        )

    def command(self, policy: Policy) -> None:
        config, now_s = self._config, self._clock.monotonic_s()
        commanded_s, self._commanded_s = self._commanded_s, None  # Until all of it has been written.
        if commanded_s is None or now_s - commanded_s > _LAPSED_SHARE * (config.revert_s or math.inf):
            self._written.clear()
            if config.take_control:
                self._write_setpoint(0.0)  # A setpoint left from before must not come alive.
                self._write_all(config.take_control)
        self._write_all(config.heartbeat)  # No power flows before the timer runs.
        self._write_setpoint(policy.battery_low_kw)
        self._commanded_s = now_s

    def release(self, saved: OwnerSettings) -> None:
        self._commanded_s = None
        self._write_all(self._config.release)

    def min_soc_percent(self) -> float | None:
        return self._rating(self._config.min_soc_percent)

    def setup_faults(self) -> list[str]:
        faults = []
        for fault in self._config.setup_faults:
            with suppress(RefusedError):  # Not every firmware has every setting.
                faults += [fault.text] * self._reader.shows(fault)
        return faults

    def _recognise(self) -> None:
        signature = self._config.signature
        if signature is None or self._is_recognised:
            return
        try:
            count = self._reader.count(signature)
        except RefusedError as error:
            if error.code in _PASSING_REFUSALS:
                raise
            raise DeviceError(f"this is no {self._config.model}: {error}") from None
        if count is None or not signature.matches(count):
            shown = "has no value" if count is None else f"reads {count:g}"
            raise DeviceError(f"this is no {self._config.model}: register {signature.address} {shown}")
        self._is_recognised = True

    def _rating(self, register: ReadRegister | None) -> float | None:
        """hems does without one that is refused, or 0."""
        with suppress(RefusedError):
            value = self._reader.value(register)
            return round(value, 6) if value else None
        return None

    def _soc_percent(self) -> float | None:
        """Where the inverter shows the share s between its limits, the charge is low + s (high - low)."""
        config, reader, now_s = self._config, self._reader, self._clock.monotonic_s()
        shown = reader.value(config.soc_percent)
        if config.soc_full_percent is None or shown is None:
            return shown
        if now_s - self._soc_limits_s >= _SOC_LIMITS_AGE_S:
            low, high = reader.value(config.min_soc_percent), reader.value(config.soc_full_percent)
            if low is None or high is None or not 0 <= low < high <= 100.001:
                return None
            self._soc_limits_percent, self._soc_limits_s = (low, high), now_s
        low, high = self._soc_limits_percent
        return low + shown / 100 * (high - low) if 0 <= shown <= 100.001 else None

    def _write_setpoint(self, battery_kw: float) -> None:
        setpoint = self._config.setpoint_kw
        direction, count = setpoint.direction, battery_kw / setpoint.scale
        is_magnitude = direction is not None and setpoint.type.startswith("uint")
        words = encode(abs(count) if is_magnitude else count, setpoint.type, setpoint.low_word_first)
        turn: dict[int, int] = {}
        if direction:
            flowing = direction.discharge if battery_kw > 0 else direction.charge
            turn = {direction.address: flowing if any(words) else direction.stop}
        if block := setpoint.block:
            image = dict(enumerate(block.words, block.address)) | dict(enumerate(words, setpoint.address)) | turn
            self._write(block.address, list(image.values()))
            return
        for address, word in turn.items():
            if self._written.get(address) != [word]:
                # Through 0, so that no failure between two writes leaves a power flowing the wrong way.
                self._write_change(setpoint.address, [0] * len(words))
                self._write_change(address, [word])
        if self._config.heartbeat:
            self._write_change(setpoint.address, words)
        else:
            self._write(setpoint.address, words)  # This is what restarts the timer.

    def _write_all(self, writes: tuple[FixedWrite, ...]) -> None:
        for write in writes:
            words = [word for count in write.value for word in encode(count, write.type, write.low_word_first)]
            self._write(write.address, words)

    def _write_change(self, address: int, words: list[int]) -> None:
        if self._written.get(address) != words:
            self._write(address, words)

    def _write(self, address: int, words: list[int]) -> None:
        if self._config.write_function == 6:
            self.link.write_single(address, *words)
        else:
            self.link.write(address, words)
        self._written[address] = words
