"""Victron GX with ESS. It regulates the grid to a setpoint, and keeps that for ever."""

from hems.config.devices import VictronConfig
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import DeviceError
from hems.devices.words import decode, encode, required
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits

_AC_PV, _GRID, _BATTERY, _DC_PV = 808, 820, 842, 850
_CURRENT_LIMITS, _CAPACITY = 307, 309
_ESS_MODE, _DYNAMIC_ESS = 2902, 5400
_EXTERNAL_CONTROL = 3
_AC_SOURCE, _GENERATOR, _NOT_CONNECTED = 826, 2, 240
_SETPOINT = 2716
"""The volatile one. Its twin at 2700 and all the caps are stored in flash."""
_NOMINAL_V = 51.2


class Victron(Inverter):
    def __init__(self, config: VictronConfig) -> None:
        traits = Traits(write_interval_s=1, deadband_kw=0.05, refresh_s=20, revert_s=None, steers_grid=True)
        super().__init__(config, (_SETPOINT, _SETPOINT + 1), traits)
        self._battery_unit_id = config.battery_unit_id

    def identify(self) -> Identity:
        if self.link.read_if_present(_SETPOINT, 2) is None:
            raise DeviceError("the GX device has no volatile grid setpoint; update Venus OS to 3.50 or later")
        return Identity("Victron GX", None, self._from_battery(_CAPACITY), *self._live_limits_kw())

    def is_in_backup(self) -> bool:
        return self.link.read_if_present(_AC_SOURCE, 1) in ([_GENERATOR], [_NOT_CONNECTED])

    def read(self, grid_kw: float | None) -> Reading:
        if grid_kw is None:
            words = self.link.read(_GRID, 3)
            phases_w = [decode(words, "int16", phase) for phase in range(3)]
            grid_kw = (required(phases_w[0], "grid power") + sum(filter(None, phases_w[1:]))) / 1000
        words = self.link.read(_BATTERY, 2)
        pv_words = (self.link.read_if_present(_AC_PV, 6) or []) + (self.link.read_if_present(_DC_PV, 1) or [])
        pv_w = [word for word in pv_words if word != 0xFFFF]
        battery_kw = -required(decode(words, "int16"), "battery power") / 1000
        return Reading(
            grid_kw, battery_kw, decode(words, "uint16", 1), sum(pv_w) / 1000 if pv_w else None, *self._live_limits_kw()
        )

    def holds(self, policy: Policy) -> bool:
        return False

    def command(self, policy: Policy) -> None:
        # 0 would hand back to the stored setpoint.
        self.link.write(_SETPOINT, encode(round(1000 * policy.grid_target_kw) or 1, "int32"))

    def release(self, saved: OwnerSettings) -> None:
        self.link.write(_SETPOINT, encode(0, "int32"))

    def setup_faults(self) -> list[str]:
        faults = []
        if self.link.read_if_present(_DYNAMIC_ESS, 1) == [1]:
            faults.append("Dynamic ESS is active and competes with hems; switch it off")
        if self.link.read(_ESS_MODE, 1) == [_EXTERNAL_CONTROL]:
            faults.append('ESS is in "External control", where it ignores the grid setpoint; choose an optimised mode')
        return faults

    def _live_limits_kw(self) -> tuple[float | None, float | None]:
        return self._from_battery(_CURRENT_LIMITS), self._from_battery(_CURRENT_LIMITS + 1)

    def _from_battery(self, address: int) -> float | None:
        """Tenths of an ampere as kW, or of an ampere-hour as kWh."""
        if self._battery_unit_id is None:
            return None
        tenths = decode(self.link.read(address, 1, self._battery_unit_id), "uint16")
        return None if tenths is None else tenths / 10 * _NOMINAL_V / 1000
