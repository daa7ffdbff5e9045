"""SMA Sunny Boy Storage and Tripower Smart Energy. They regulate the grid to a setpoint inside a window."""

from hems.config.devices import SmaConfig
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import DeviceError
from hems.devices.words import decode, encode, kilo, required
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits

_GRID_IN_OUT, _BATTERY_IN_OUT, _SOC, _BATTERY_VOLTAGE = 30865, 31393, 30845, 30851
_PV_INPUTS = (30773, 30961, 30967)
_CURRENT_LIMITS = (32251, 32257)
_RATINGS, _CONTROL_AVAILABLE, _STATES = 40187, 31061, 33001
_NOT_AVAILABLE, _ENERGY_SAVING, _CURTAILED = 1130, 2531, 2119
_BACKUP, _STAND_ALONE = 1463, 1855

# These alone are volatile. Nearly every other writable register is in flash.
_MODE, _WINDOW = 40236, 40793
_WRITABLE = (_MODE, _MODE + 1, *range(_WINDOW, _WINDOW + 10))
_DEFAULT, _CHARGE, _DISCHARGE = 2424, 2289, 2290
_OUT_OF_REACH_KW = 30


class Sma(Inverter):
    def __init__(self, config: SmaConfig) -> None:
        super().__init__(config, _WRITABLE, Traits(write_interval_s=10, deadband_kw=0.05, refresh_s=30, revert_s=300))
        self._config = config
        self._is_hybrid = config.driver == "sma-tripower-se"
        self._rated_kw = (0.0, 0.0)
        self._states: tuple[float | None, float | None] = None, None

    def identify(self) -> Identity:
        words = self.link.read(_RATINGS, 6)
        capacity_kwh, charge_kw, discharge_kw = (kilo(decode(words, "uint32", at)) for at in (0, 2, 4))
        # A release must state the ratings, so nothing is commanded without them.
        if not charge_kw or not discharge_kw:
            raise DeviceError("the inverter reports no rated battery power; check that the battery is connected")
        self._rated_kw = charge_kw, discharge_kw
        name = "SMA Sunny Tripower Smart Energy" if self._is_hybrid else "SMA Sunny Boy Storage"
        return Identity(name, None, capacity_kwh, charge_kw, discharge_kw)

    def is_in_backup(self) -> bool:
        self._states = self._pair(_STATES, "uint32")
        return self._states[1] in (_BACKUP, _STAND_ALONE)

    def read(self, grid_kw: float | None) -> Reading:
        if grid_kw is None:
            import_w, export_w = (required(power_w, "grid power") for power_w in self._pair(_GRID_IN_OUT, "int32"))
            grid_kw = (import_w - export_w) / 1000
        powers_w = self._pair(_BATTERY_IN_OUT, "uint32")
        standby, run_state = self._states
        asleep = standby == _ENERGY_SAVING
        charge_w, discharge_w = (
            (power_w or 0) if asleep else required(power_w, "battery power") for power_w in powers_w
        )
        max_charge_kw, max_discharge_kw = self._live_limits_kw()
        return Reading(
            grid_kw=grid_kw,
            battery_kw=(discharge_w - charge_w) / 1000,
            soc_percent=self._one(_SOC, "uint32"),
            pv_kw=self._pv_kw(),
            max_charge_kw=max_charge_kw,
            max_discharge_kw=max_discharge_kw,
            asleep=asleep,
            curtailed=run_state == _CURTAILED,
        )

    def holds(self, policy: Policy) -> bool:
        return policy.battery_low_kw <= 0 <= policy.battery_high_kw or super().holds(policy)

    def command(self, policy: Policy) -> None:
        low_kw, high_kw = policy.battery_low_kw, policy.battery_high_kw
        if high_kw < 0:
            self._write(_CHARGE, -high_kw, -high_kw, 0, 0, 0)
        elif low_kw <= 0:
            self._write(_DEFAULT, 0, -low_kw, 0, high_kw, policy.grid_target_kw)
        elif self._config.discharge_by == "mode":
            self._write(_DISCHARGE, 0, 0, low_kw, low_kw, 0)
        else:
            # An export that is out of reach pins the battery at its cap.
            self._write(_DEFAULT, 0, 0, 0, low_kw, -_OUT_OF_REACH_KW)

    def release(self, saved: OwnerSettings) -> None:
        self._write(_DEFAULT, 0, self._rated_kw[0], 0, self._rated_kw[1], 0)

    def setup_faults(self) -> list[str]:
        if (
            self._one(_CONTROL_AVAILABLE, "uint32") == _NOT_AVAILABLE
            and self._pair(_STATES, "uint32")[0] != _ENERGY_SAVING
        ):
            return ["the inverter does not accept battery control; switch off forecast-based charging in Sunny Portal"]
        return []

    def _write(
        self,
        mode: int,
        min_charge_kw: float,
        max_charge_kw: float,
        min_discharge_kw: float,
        max_discharge_kw: float,
        grid_kw: float,
    ) -> None:
        charge_kw, discharge_kw = self._rated_kw
        limits_kw = (
            min(min_charge_kw, charge_kw),
            min(max_charge_kw, charge_kw),
            min(min_discharge_kw, discharge_kw),
            min(max_discharge_kw, discharge_kw),
        )
        sign = 1 if self._config.grid_setpoint_positive == "import" else -1
        words = [word for limit_kw in limits_kw for word in encode(1000 * limit_kw, "uint32")]
        self.link.write(_MODE, encode(mode, "uint32"))
        self.link.write(_WINDOW, words + encode(1000 * sign * grid_kw, "int32"))

    def _pv_kw(self) -> float | None:
        if not self._is_hybrid:
            return None
        known_w = [power_w for address in _PV_INPUTS if (power_w := self._one(address, "int32")) is not None]
        return sum(known_w) / 1000 if known_w else None

    def _live_limits_kw(self) -> tuple[float | None, float | None]:
        if not self._is_hybrid or not (centivolts := self._one(_BATTERY_VOLTAGE, "uint32")):
            return None, None
        charge_ma, discharge_ma = (self._one(address, "uint32") for address in _CURRENT_LIMITS)
        return charge_ma and charge_ma * centivolts / 1e8, discharge_ma and discharge_ma * centivolts / 1e8

    def _one(self, address: int, kind: str) -> float | None:
        words = self.link.read_if_present(address, 2)
        return None if words is None else decode(words, kind)

    def _pair(self, address: int, kind: str) -> tuple[float | None, float | None]:
        words = self.link.read_if_present(address, 4)
        return (None, None) if words is None else (decode(words, kind), decode(words, kind, 2))
