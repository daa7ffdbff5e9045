"""Kostal Plenticore. It follows a battery setpoint for as long as that is repeated."""

import math
from contextlib import suppress

from hems.config.devices import KostalConfig
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import DeviceError, RefusedError
from hems.devices.words import decode, encode, kilo, required
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.time import Clock
from hems.model.traits import Traits

_WORD_ORDER, _SOC, _GRID, _WHOLE_SOC, _BATTERY = 5, 210, 252, 514, 582
_PV, _CAPACITY, _LIVE_LIMITS, _MANAGEMENT = 1066, 1068, 1076, 1080
_SETPOINT, _CAPS, _MIN_SOC = 1034, 1038, 1042
_MANAGED_BY_MODBUS = 2
_PV_STRINGS, _RATING = 34, 531
_OUTPUT_CAP, _OUTPUT_CAP_SF, _NO_CAP = 832, 833, 0xFFFF
"""The low-priority one, so that it cannot loosen a grid operator's limit."""
_STATE, _THROTTLED, _BACKUP = 56, 7, 17


class Kostal(Inverter):
    def __init__(self, config: KostalConfig, clock: Clock) -> None:
        writable = (_SETPOINT, _SETPOINT + 1, _OUTPUT_CAP, *(range(_CAPS, _CAPS + 4) if config.use_power_caps else ()))
        traits = Traits(
            write_interval_s=2, deadband_kw=0.05, refresh_s=10, revert_s=config.revert_s, release_s=config.revert_s
        )
        super().__init__(config, writable, traits)
        self._config, self._clock = config, clock
        self._low_word_first = True
        self._last_write_s = -math.inf
        self._setpoint_w: float | None = None
        """The setpoint that the inverter may still be following."""
        self._has_caps = False
        self._state = 0

    def identify(self) -> Identity:
        self._low_word_first = self.link.read(_WORD_ORDER, 1)[0] == 0
        try:
            self._soc_percent()
        except DeviceError:  # Its numbers cannot be trusted, but the 0 of a release is the same in either order.
            return Identity("Kostal Plenticore")
        return Identity(
            "Kostal Plenticore",
            None,
            kilo(self._float(_CAPACITY)),
            *self._live_limits_kw(),
            ac_limit_kw=self._ac_limit_kw(),
        )

    def is_in_backup(self) -> bool:
        # The state is a small number in two registers, so their sum is right in either word order.
        self._state = sum(self.link.read_if_present(_STATE, 2) or ())
        return self._state == _BACKUP

    def read(self, grid_kw: float | None) -> Reading:
        if grid_kw is None:
            grid_kw = required(self._float(_GRID), "grid power") / 1000
        battery_kw = required(decode(self.link.read(_BATTERY, 1), "int16"), "battery power") / 1000
        return Reading(
            grid_kw,
            battery_kw,
            self._soc_percent(),
            kilo(self._float(_PV)),
            *self._live_limits_kw(),
            curtailed=self._state == _THROTTLED,
        )

    def holds(self, policy: Policy) -> bool:
        return self._fits_caps(policy) or super().holds(policy)

    def command(self, policy: Policy) -> None:
        if self._clock.monotonic_s() - self._last_write_s > self._config.revert_s + 2:
            self._setpoint_w, self._has_caps = None, False
        if not self._fits_caps(policy):
            if self._has_caps:  # Old caps would stay alive with the setpoint, and limit it.
                self._write(_CAPS, max(-1000 * policy.battery_low_kw, 0), max(1000 * policy.battery_low_kw, 0))
            self._set(1000 * policy.battery_low_kw)
        elif self._setpoint_w is None:
            self._has_caps = True
            self._write(_CAPS, -1000 * policy.battery_low_kw, 1000 * policy.battery_high_kw)
        elif self._setpoint_w != 0:
            # Any write keeps an old setpoint alive, so caps have to wait out a whole timeout of silence.
            self._set(0)

    def release(self, saved: OwnerSettings) -> None:
        """0 means idle. Only the silence after it gives the inverter its control back.

        In a power cut, idling could darken the house, and each write puts off the end. So only a charge is stopped.
        """
        with suppress(RefusedError):
            self.is_in_backup()
        if self._state != _BACKUP or (self._setpoint_w or 0) < 0:
            self._set(0)
        if "cap_w" in saved:
            self.cap_output(None, saved)

    def cap_settings(self) -> OwnerSettings:
        """The cap cannot be read."""
        self._cap_step_w()
        return {"cap_w": _NO_CAP}

    def cap_output(self, cap_kw: float | None, saved: OwnerSettings) -> bool:
        count = _NO_CAP if cap_kw is None else min(math.ceil(1000 * cap_kw / self._cap_step_w()), _NO_CAP)
        self.link.write_single(_OUTPUT_CAP, count)
        self.output_cap_kw = cap_kw
        return True

    def min_soc_percent(self) -> float | None:
        return self._float(_MIN_SOC)

    def setup_faults(self) -> list[str]:
        if self.link.read(_MANAGEMENT, 1)[0] != _MANAGED_BY_MODBUS:
            return ['battery management is not "external via protocol (Modbus TCP)"; an installer must switch it']
        return []

    def _ac_limit_kw(self) -> float | None:
        """A Plenticore BI has no PV to share its rating with."""
        words = self.link.read_if_present(_RATING, 1)
        is_hybrid = self.link.read_if_present(_PV_STRINGS, 1) != [0]
        return kilo(decode(words, "uint16") or None) if words and is_hybrid else None

    def _cap_step_w(self) -> int:
        words = self.link.read_if_present(_OUTPUT_CAP_SF, 1)
        if words is None or words[0] > 2:
            raise DeviceError("the inverter has no usable low-priority power limit, which came with firmware 1.30")
        return int(10 ** words[0])

    def _fits_caps(self, policy: Policy) -> bool:
        return (
            self._config.use_power_caps
            and policy.grid_target_kw == 0
            and policy.battery_low_kw <= 0 <= policy.battery_high_kw
        )

    def _set(self, power_w: float) -> None:
        self._setpoint_w = math.nan  # Unknown, should the write fail.
        self._write(_SETPOINT, power_w)
        self._setpoint_w = power_w

    def _write(self, address: int, *powers_w: float) -> None:
        self._last_write_s = self._clock.monotonic_s()
        self.link.write(
            address,
            [word for power_w in powers_w for word in encode(math.trunc(power_w), "float32", self._low_word_first)],
        )

    def _soc_percent(self) -> float | None:
        """It is there as a float and as an integer, which shows whether the word order is what it claims."""
        exact, whole = self._float(_SOC), decode(self.link.read(_WHOLE_SOC, 1), "uint16")
        if exact is not None and whole is not None and abs(exact - whole) > 1.5:
            raise DeviceError("the inverter's values do not match its word order, as happens after a restart")
        return None if whole is None else exact

    def _live_limits_kw(self) -> tuple[float | None, float | None]:
        return kilo(self._float(_LIVE_LIMITS)), kilo(self._float(_LIVE_LIMITS + 2))

    def _float(self, address: int) -> float | None:
        words = self.link.read_if_present(address, 2)
        return None if words is None else decode(words, "float32", low_word_first=self._low_word_first)
