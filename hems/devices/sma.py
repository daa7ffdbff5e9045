"""SMA Sunny Boy Storage and Tripower Smart Energy. They regulate the grid to a setpoint inside a window."""

from hems.config.devices import SmaConfig
from hems.devices.inverter import Identity, Inverter, OwnerSettings
from hems.devices.link import DeviceError, RefusedError
from hems.devices.slow import SlowValues
from hems.devices.words import decode, encode, kilo, required
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.time import Clock
from hems.model.traits import Traits

_GRID_IN_OUT, _BATTERY_IN_OUT, _SOC, _BATTERY_VOLTAGE = 30865, 31393, 30845, 30851
_PV_INPUTS = (30773, 30961, 30967)
_CURRENT_LIMITS = (32251, 32257)
_RATINGS, _CONTROL_AVAILABLE, _STATES = 40187, 31061, 33001
_NOT_AVAILABLE, _ENERGY_SAVING, _CURTAILED = 1130, 2531, 2119
_BACKUP, _STAND_ALONE = 1463, 1855
_DEVICE_CLASS, _DEVICE_TYPE, _MIN_SOC = 30051, 30053, 40073
_HYBRID_RATINGS_KW: dict[float | None, float] = {19048: 5, 19049: 6, 19050: 8, 19051: 10}
_DRIVERS: dict[float | None, str] = {8007: "sma-sunny-boy-storage", 8009: "sma-tripower-se"}
_AFTER_TIMEOUT, _KEEP_LAST_VALUE = 41193, 2506
_SLOW_PERIOD_S = 10

# These alone are volatile. Nearly every other writable register is in flash.
_MODE, _WINDOW, _SETPOINT, _EXTERNAL = 40236, 40793, 40149, 40151
_WRITABLE = (_MODE, _MODE + 1, *range(_WINDOW, _WINDOW + 10), *range(_SETPOINT, _EXTERNAL + 2))
_DEFAULT, _CHARGE, _DISCHARGE = 2424, 2289, 2290
_ON, _OFF = 802, 803
_OUT_OF_REACH_KW = 30
_LARGEST_RATING_W = 10_600


class Sma(Inverter):
    def __init__(self, config: SmaConfig, clock: Clock) -> None:
        revert_s = 600 if config.charge_by == "setpoint" else 300
        traits = Traits(write_interval_s=10, deadband_kw=0.05, refresh_s=30, revert_s=revert_s)
        super().__init__(config, _WRITABLE, traits)
        self._config = config
        self._is_hybrid = config.driver == "sma-tripower-se"
        self._rated_kw: tuple[float, float] | None = None
        self._states: tuple[float | None, float | None] = None, None
        self._slow = SlowValues(self._slow_value, _SLOW_PERIOD_S, clock)
        self._is_external: bool | None = None
        """Whether it follows the power setpoint. That cannot be read, and another program may have left it on."""

    def identify(self) -> Identity:
        self._slow.forget()
        self._is_external = None
        words = self.link.read(_RATINGS, 6)
        capacity_kwh, charge_kw, discharge_kw = (kilo(decode(words, "uint32", at)) for at in (0, 2, 4))
        self._rated_kw = (charge_kw, discharge_kw) if charge_kw and discharge_kw else None
        driver = _DRIVERS.get(self._one(_DEVICE_CLASS, "uint32"))
        self._is_hybrid = (driver or self._config.driver) == "sma-tripower-se"
        name = "SMA Sunny Tripower Smart Energy" if self._is_hybrid else "SMA Sunny Boy Storage"
        ac_kw = _HYBRID_RATINGS_KW.get(self._one(_DEVICE_TYPE, "uint32"))
        return Identity(name, None, capacity_kwh, charge_kw, discharge_kw, driver, ac_kw)

    def is_in_backup(self) -> bool:
        before, self._states = self._states, self._pair(_STATES, "uint32")
        if self._states[0] != before[0]:
            self._slow.forget()  # It has fallen asleep, or woken.
        return self._states[1] in (_BACKUP, _STAND_ALONE)

    def read(self, grid_kw: float | None) -> Reading:
        self._ratings_kw()
        if grid_kw is None:
            import_w, export_w = (required(power_w, "grid power") for power_w in self._pair(_GRID_IN_OUT, "int32"))
            grid_kw = (import_w - export_w) / 1000
        powers_w = self._pair(_BATTERY_IN_OUT, "uint32")
        standby, run_state = self._states
        asleep = standby == _ENERGY_SAVING
        charge_w, discharge_w = (
            (power_w or 0) if asleep else required(power_w, "battery power") for power_w in powers_w
        )
        slow = self._slow.refreshed(
            (_SOC, *_PV_INPUTS, _BATTERY_VOLTAGE, *_CURRENT_LIMITS) if self._is_hybrid else (_SOC,)
        )
        pv_w = [power_w for address in _PV_INPUTS if (power_w := slow.get(address)) is not None]
        max_charge_kw, max_discharge_kw = (
            _limit_kw(slow.get(address), slow.get(_BATTERY_VOLTAGE)) for address in _CURRENT_LIMITS
        )
        return Reading(
            grid_kw=grid_kw,
            battery_kw=(discharge_w - charge_w) / 1000,
            # A sleeping Sunny Boy Storage has no contact with its battery, and reports 0.
            soc_percent=None if asleep and not slow[_SOC] else slow[_SOC],
            pv_kw=sum(pv_w) / 1000 if pv_w else None,
            max_charge_kw=max_charge_kw,
            max_discharge_kw=max_discharge_kw,
            asleep=asleep,
            curtailed=run_state == _CURTAILED,
        )

    def holds(self, policy: Policy) -> bool:
        return policy.battery_low_kw <= 0 <= policy.battery_high_kw or super().holds(policy)

    def command(self, policy: Policy) -> None:
        low_kw, high_kw, rated_kw = policy.battery_low_kw, policy.battery_high_kw, self._ratings_kw()
        if high_kw < 0 and self._config.charge_by == "setpoint":
            self._follow_setpoint(max(high_kw, -rated_kw[0]))
            return
        if high_kw < 0:
            self._write(rated_kw, _CHARGE, -high_kw, -high_kw, 0, 0, 0)
        elif low_kw <= 0:
            self._write(rated_kw, _DEFAULT, 0, -low_kw, 0, high_kw, policy.grid_target_kw)
        elif self._config.discharge_by == "mode":
            self._write(rated_kw, _DISCHARGE, 0, 0, low_kw, low_kw, 0)
        else:
            # An export that is out of reach pins the battery at its cap.
            self._write(rated_kw, _DEFAULT, 0, 0, 0, low_kw, -_OUT_OF_REACH_KW)

    def release(self, saved: OwnerSettings) -> None:
        """The neutral block states the ratings, which a battery that is away does not report."""
        charge_kw, discharge_kw = self._rated_kw or (
            saved.get(name, _LARGEST_RATING_W) / 1000 for name in ("rated_charge_w", "rated_discharge_w")
        )
        self._is_external = None
        self._write((charge_kw, discharge_kw), _DEFAULT, 0, charge_kw, 0, discharge_kw, 0)
        self._is_external = None  # Another program may switch it on before hems is back.

    def owner_settings(self) -> OwnerSettings:
        if self._rated_kw is None:
            return {}
        return {"rated_charge_w": round(1000 * self._rated_kw[0]), "rated_discharge_w": round(1000 * self._rated_kw[1])}

    def min_soc_percent(self) -> float | None:
        return self._one(_MIN_SOC, "uint32")

    def setup_faults(self) -> list[str]:
        faults = []
        if (
            self._one(_CONTROL_AVAILABLE, "uint32") == _NOT_AVAILABLE
            and self._pair(_STATES, "uint32")[0] != _ENERGY_SAVING
        ):
            faults.append(
                "the inverter does not accept battery control; switch off forecast-based charging in Sunny Portal"
            )
        if self._config.charge_by == "setpoint" and self._one(_AFTER_TIMEOUT, "uint32") == _KEEP_LAST_VALUE:
            faults.append(
                "the inverter would keep a dead controller's power setpoint for ever; "
                'have it apply its fallback values, or set inverter.charge_by = "mode"'
            )
        return faults

    def _ratings_kw(self) -> tuple[float, float]:
        if self._rated_kw is None:
            raise DeviceError("the inverter reports no rated battery power; check that the battery is connected")
        return self._rated_kw

    def _follow_setpoint(self, battery_kw: float) -> None:
        # The value first, since an old one comes alive with the switch. Again after it, in case it was not taken.
        words = encode(1000 * battery_kw, "int32")
        was_external, self._is_external = self._is_external, None
        if not was_external:
            self.link.write(_SETPOINT, words)
        self.link.write(_EXTERNAL, encode(_ON, "uint32"))
        self.link.write(_SETPOINT, words)
        self._is_external = True

    def _leave_setpoint(self) -> None:
        """While external control is on, the inverter ignores the window."""
        if self._is_external is False:
            return
        uses_setpoint = self._config.charge_by == "setpoint"
        try:
            self.link.write(_EXTERNAL, encode(_OFF, "uint32"))
            if uses_setpoint:
                self.link.write(_SETPOINT, encode(0, "int32"))
        except RefusedError as error:
            if uses_setpoint or error.code not in (2, 3):  # A model without these registers has nothing to leave.
                raise
        self._is_external = False

    def _write(
        self,
        rated_kw: tuple[float, float],
        mode: int,
        min_charge_kw: float,
        max_charge_kw: float,
        min_discharge_kw: float,
        max_discharge_kw: float,
        grid_kw: float,
    ) -> None:
        charge_kw, discharge_kw = rated_kw
        limits_kw = (
            min(min_charge_kw, charge_kw),
            min(max_charge_kw, charge_kw),
            min(min_discharge_kw, discharge_kw),
            min(max_discharge_kw, discharge_kw),
        )
        sign = 1 if self._config.grid_setpoint_positive == "import" else -1
        words = [word for limit_kw in limits_kw for word in encode(1000 * limit_kw, "uint32")]
        self._leave_setpoint()
        self.link.write(_MODE, encode(mode, "uint32"))
        self.link.write(_WINDOW, words + encode(1000 * sign * grid_kw, "int32"))

    def _slow_value(self, address: int) -> float | None:
        return self._one(address, "int32" if address in _PV_INPUTS else "uint32")

    def _one(self, address: int, kind: str) -> float | None:
        words = self.link.read_if_present(address, 2)
        return None if words is None else decode(words, kind)

    def _pair(self, address: int, kind: str) -> tuple[float | None, float | None]:
        words = self.link.read_if_present(address, 4)
        return (None, None) if words is None else (decode(words, kind), decode(words, kind, 2))


def _limit_kw(milliamperes: float | None, centivolts: float | None) -> float | None:
    return None if milliamperes is None or not centivolts else milliamperes * centivolts / 1e8
