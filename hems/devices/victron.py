"""Victron GX with ESS. It regulates the grid to a setpoint. Whatever has no value reads 0."""

import structlog

from hems.config.devices import VictronConfig
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import DeviceError, RefusedError
from hems.devices.words import decode, encode, required
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits

_AC_PV, _GRID, _BATTERY, _DC_PV = 808, 820, 842, 850
_CURRENT_LIMITS = 307
_BATTERY_LIFE, _MIN_SOC, _ESS_MODE = 2900, 2901, 2902
_DYNAMIC_ESS_ACTIVE, _DYNAMIC_ESS_MODE = 5400, 5423
_KEEP_CHARGED, _EXTERNAL_CONTROL = 9, 3
_AC_SOURCE, _GENERATOR, _NOT_CONNECTED = 826, 2, 240
_SETPOINT = 2716
"""The volatile one. Its twin at 2700 and all the caps are stored in flash."""
_NOMINAL_V = 51.2

log = structlog.get_logger()


class Victron(Inverter):
    def __init__(self, config: VictronConfig) -> None:
        # The setpoint is said to expire after 180 s. That is disputed, so nothing relies on it.
        traits = Traits(write_interval_s=1, deadband_kw=0.05, refresh_s=20, revert_s=None, steers_grid=True)
        super().__init__(config, (_SETPOINT, _SETPOINT + 1), traits)
        self._battery_unit_id = config.battery_unit_id
        self._battery_unit_fault: str | None = None

    def identify(self) -> Identity:
        if self.link.read_if_present(_SETPOINT, 2) is None:
            raise DeviceError("the GX device has no volatile grid setpoint; update Venus OS to 3.50 or later")
        # The battery's register 309 is what it holds now, not its size.
        return Identity("Victron GX")

    def is_in_backup(self) -> bool:
        return self.link.read_if_present(_AC_SOURCE, 1) in ([_GENERATOR], [_NOT_CONNECTED])

    def read(self, grid_kw: float | None) -> Reading:
        if grid_kw is None:
            words = self.link.read(_GRID, 3)
            phases_w = [decode(words, "int16", phase) for phase in range(3)]
            grid_kw = (required(phases_w[0], "grid power") + sum(filter(None, phases_w[1:]))) / 1000
        words = self.link.read(_BATTERY, 2)
        pv_w = (self.link.read_if_present(_AC_PV, 6) or []) + (self.link.read_if_present(_DC_PV, 1) or [])
        battery_kw = -required(decode(words, "int16"), "battery power") / 1000
        return Reading(
            grid_kw, battery_kw, words[1] or None, sum(pv_w) / 1000 if pv_w else None, *self._live_limits_kw()
        )

    def holds(self, policy: Policy) -> bool:
        return False

    def command(self, policy: Policy) -> None:
        # Some report that 0 hands back to the stored setpoint.
        self.link.write(_SETPOINT, encode(round(1000 * policy.grid_target_kw) or 1, "int32"))

    def release(self, saved: OwnerSettings) -> None:
        """Modbus cannot clear the override. If 0 counts as a value, that is self-consumption until it expires."""
        self.link.write(_SETPOINT, encode(0, "int32"))

    def min_soc_percent(self) -> float | None:
        tenths = self._setting(_MIN_SOC)
        return None if tenths is None else tenths / 10

    def setup_faults(self) -> list[str]:
        faults = []
        if any(self._setting(address) for address in (_DYNAMIC_ESS_ACTIVE, _DYNAMIC_ESS_MODE)):
            faults.append("Dynamic ESS is enabled and competes with hems; switch it off")
        if self._setting(_BATTERY_LIFE) == _KEEP_CHARGED:
            faults.append('ESS is in "Keep batteries charged", where it never discharges; choose an optimised mode')
        if self.link.read(_ESS_MODE, 1) == [_EXTERNAL_CONTROL]:
            faults.append('ESS is in "External control", where it ignores the grid setpoint; choose an optimised mode')
        self._live_limits_kw()
        if self._battery_unit_fault:
            faults.append(f"{self._battery_unit_fault}; correct inverter.battery_unit_id, or remove it")
        return faults

    def _setting(self, address: int) -> int | None:
        words = self.link.read_if_present(address, 1)
        return words[0] if words else None

    def _live_limits_kw(self) -> tuple[float | None, float | None]:
        """hems does without them while the battery's service is away, or has no values."""
        if self._battery_unit_id is None:
            return None, None
        try:
            charge_da, discharge_da = self.link.read(_CURRENT_LIMITS, 2, self._battery_unit_id)
        except RefusedError as error:
            if self._battery_unit_fault is None:
                log.warning("doing without the battery's live limits", error=str(error))
            self._battery_unit_fault = str(error)
            return None, None
        self._battery_unit_fault = None
        if charge_da == discharge_da == 0:
            return None, None
        return charge_da * _NOMINAL_V / 10_000, discharge_da * _NOMINAL_V / 10_000
