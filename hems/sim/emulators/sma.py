"""SMA Sunny Boy Storage and Tripower Smart Energy."""

import math
from typing import Any, ClassVar

from hems.sim.emulators.device import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    NO_SUCH_UNIT,
    Image,
    InverterEmulator,
    ModbusRefusalError,
    packed,
    unpacked,
)
from hems.sim.plant import OWN_CONTROL, Order

_BLOCK = {40236: "I", 40793: "I", 40795: "I", 40797: "I", 40799: "I", 40801: "i"}
_SETPOINT, _EXTERNAL = 40149, 40151
_NO_U32, _NO_S32, _NO_STATUS = 0xFFFF_FFFF, -0x8000_0000, 0x00FF_FFFD
_VOLTS = 307.2
_TYPES: dict[float, int] = {5: 19048, 6: 19049, 8: 19050, 10: 19051}
"""The Tripower's, by its rating in kW."""


class SunnyBoyStorageEmulator(InverterEmulator):
    """Its commands cannot be read back, and count only if all six values come within ten seconds.

    While external control is on, it follows the power setpoint and ignores those values.
    """

    config: ClassVar[dict[str, Any]] = {"driver": "sma-sunny-boy-storage"}
    revert_s = 300
    functions = (3, 4, 16)
    safe_to_write = frozenset((40149, 40150, 40151, 40152, 40236, 40237, *range(40793, 40803)))
    positive_is_export = True
    exports_in_discharge_mode = False
    stalls_on_fixed_charge = False
    """Some go into standby in the charge mode, if its least and its most power are the same."""
    keeps_last_setpoint = False
    device_class = 8007
    asleep_reads = 0
    """What charge and battery power read in standby."""

    def reboot(self) -> None:
        self._arrived: dict[int, tuple[float, float]] = {}
        self._block: list[float] = []
        self._block_s = self._setpoint_s = -math.inf
        self.is_external, self.setpoint_w = False, 0.0

    def order(self) -> Order:
        if self.is_external:
            has_expired = self.plant.time_s - self._setpoint_s >= 600 and not self.keeps_last_setpoint
            return OWN_CONTROL if has_expired else Order(self.setpoint_w / 1000, self.setpoint_w / 1000)
        if self.plant.time_s - self._block_s >= 300:
            return OWN_CONTROL
        mode, min_charge_kw, max_charge_kw, min_discharge_kw, max_discharge_kw, grid_kw = (
            self._block[0],
            *(value / 1000 for value in self._block[1:]),
        )
        if mode == 2289 and self.stalls_on_fixed_charge and min_charge_kw == max_charge_kw:
            return Order(0.0, 0.0)
        if mode == 2289:
            return Order(-max_charge_kw, -min_charge_kw)
        if mode == 2290:
            return Order(min_discharge_kw if self.exports_in_discharge_mode else 0.0, max_discharge_kw)
        return Order(-max_charge_kw, max_discharge_kw, -grid_kw if self.positive_is_export else grid_kw)

    def image(self, unit_id: int, function: int) -> Image:
        if unit_id != 3:
            raise ModbusRefusalError(NO_SUCH_UNIT)
        now, battery, asleep = self.plant.measure(), self.plant.battery, self.plant.is_asleep
        is_metered = self.plant.has_meter and not self.shows_no_value
        grid_w = (max(1000 * now.grid_kw, 0), max(-1000 * now.grid_kw, 0)) if is_metered else (_NO_S32, _NO_S32)
        run_state = 1463 if not self.plant.has_grid else 2119 if self.plant.curtailed_kw > 0.01 else 235
        battery_w = (
            (self.asleep_reads,) * 2 if asleep else (max(-1000 * now.battery_kw, 0), max(1000 * now.battery_kw, 0))
        )
        return (
            packed(30865, "i", *grid_w)
            | packed(31393, "I", *battery_w)
            | packed(30845, "I", _NO_U32 if self.shows_no_value else self.asleep_reads if asleep else now.soc_percent)
            | packed(30051, "I", self.device_class, 9358)
            | packed(41193, "I", 2506 if self.keeps_last_setpoint else 2507, 600)
            | packed(
                40187, "I", 1000 * battery.max_energy_kwh, 1000 * battery.max_charge_kw, 1000 * battery.max_discharge_kw
            )
            | packed(40073, "I", self.plant.min_soc_percent)
            | packed(31061, "I", 1130 if asleep else 1129)
            | packed(33001, "I", *((2531, _NO_STATUS) if asleep else (_NO_STATUS, run_state)))
        )

    def accept(self, address: int, words: list[int]) -> None:
        now_s = self.plant.time_s
        if address in (_SETPOINT, _EXTERNAL) and len(words) == 2:
            self._accept_external(address, unpacked("i", words))
            return
        if len(words) % 2 or not _BLOCK.keys() >= set(range(address, address + len(words), 2)):
            raise ModbusRefusalError(ILLEGAL_ADDRESS)
        if address == 40236 and unpacked("I", words) not in (2424, 2289, 2290, 1438, 303, 308):
            raise ModbusRefusalError(ILLEGAL_VALUE)
        for i in range(0, len(words), 2):
            self._arrived[address + i] = now_s, unpacked(_BLOCK[address + i], words[i : i + 2])
        self._arrived = {register: entry for register, entry in self._arrived.items() if now_s - entry[0] <= 10}
        if len(self._arrived) == len(_BLOCK):
            self._block, self._block_s = [self._arrived.pop(register)[1] for register in _BLOCK], now_s

    def _accept_external(self, address: int, value: float) -> None:
        """A setpoint outlives 803, and acts again at the next 802."""
        if address == _SETPOINT:
            self.setpoint_w = value
        elif value in (802, 803):
            self.is_external = value == 802
        else:
            raise ModbusRefusalError(ILLEGAL_VALUE)
        self._setpoint_s = self.plant.time_s


class TripowerEmulator(SunnyBoyStorageEmulator):
    config: ClassVar[dict[str, Any]] = {"driver": "sma-tripower-se"}
    device_class = 8009
    asleep_reads = _NO_U32

    def image(self, unit_id: int, function: int) -> Image:
        pv_kw = self.plant.measure().pv_kw
        charge_ma, discharge_ma = (1e6 * limit_kw / _VOLTS for limit_kw in self.plant.limits_kw)
        image = (
            super().image(unit_id, function)
            | packed(30053, "I", _TYPES.get(self.plant.ac_limit_kw, _NO_U32))
            | packed(30773, "i", 600 * pv_kw or _NO_S32)
            | packed(30961, "i", 400 * pv_kw or _NO_S32)
            | packed(30967, "i", _NO_S32)
        )
        return (
            image | packed(30851, "I", 100 * _VOLTS) | packed(32251, "I", charge_ma) | packed(32257, "I", discharge_ma)
        )
