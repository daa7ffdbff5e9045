"""What every inverter driver provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace

from hems.config.devices import InverterSection
from hems.devices.link import DeviceError, Link
from hems.model.policy import Policy
from hems.model.reading import Reading
from hems.model.traits import Traits

OwnerSettings = dict[str, int]


@dataclass(frozen=True, slots=True)
class Identity:
    model: str
    firmware: str | None = None
    capacity_kwh: float | None = None
    max_charge_kw: float | None = None
    max_discharge_kw: float | None = None
    driver: str | None = None
    """The one that fits, where the device tells and one class serves several."""
    ac_limit_kw: float | None = None
    """A hybrid's rating, which PV and discharge share."""


class Inverter(ABC):
    """Every method raises `DeviceError` if the device fails it."""

    least_output_cap_kw = 0.0
    output_cap_kw: float | None = None
    """The cap that this driver has put in force."""

    def __init__(self, config: InverterSection, writable: Collection[int], traits: Traits) -> None:
        self.config = config
        self.link = Link(config, writable)
        self.traits = replace(
            traits,
            write_interval_s=config.write_interval_s or traits.write_interval_s,
            deadband_kw=config.deadband_kw or traits.deadband_kw,
            max_dead_time_s=config.max_dead_time_s,
        )

    @abstractmethod
    def identify(self) -> Identity:
        """Called before anything else, and again after every failure.

        A release comes after it, so it must need neither meter, nor battery, nor any optional unit.
        """

    @abstractmethod
    def is_in_backup(self) -> bool:
        """Whether the house runs without the grid. Called before every `read`, and must need no meter."""

    @abstractmethod
    def read(self, grid_kw: float | None) -> Reading:
        """`grid_kw` is given if a separate meter measures it."""

    def holds(self, policy: Policy) -> bool:
        """Whether the inverter can regulate this policy by itself. If not, hems closes the loop."""
        return policy.battery_low_kw == policy.battery_high_kw

    @abstractmethod
    def command(self, policy: Policy) -> None:
        """Send or refresh a policy that it `holds`, or the setpoint that `Traits.steers_grid` describes."""

    @abstractmethod
    def release(self, saved: OwnerSettings) -> None:
        """Back to the inverter's own self-consumption, from any state, also one left by another process.

        That ends a cap on the output too.
        """

    def owner_settings(self) -> OwnerSettings:
        """What `command` will change and `release` must put back."""
        return {}

    def cap_settings(self) -> OwnerSettings:
        """What `cap_output` will change. From then on it is among the `saved` settings."""
        return {}

    def cap_output(self, cap_kw: float | None, saved: OwnerSettings) -> bool:
        """Set or refresh a cap on the AC output, or lift it. False if another controller's is in force, which stays."""
        raise DeviceError("this inverter cannot curtail PV")

    def min_soc_percent(self) -> float | None:
        """The charge below which the inverter itself does not discharge."""
        return None

    def details(self) -> dict[str, float | None]:
        """Registers that help to find a fault, by the vendor's names."""
        return {}

    def setup_faults(self) -> list[str]:
        """Settings on the inverter that keep commands from working, each with its fix."""
        return []
