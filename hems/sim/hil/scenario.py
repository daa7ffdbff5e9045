"""The scenario files."""

import math
import tomllib
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, ValidationError, field_validator

from hems.config.section import Percent, Section
from hems.config.tariff import TimeOfDay
from hems.files.text import read_document
from hems.model.errors import InputError

BUILT_IN = Path(__file__).with_name("scenarios")

Seconds = Annotated[float, Field(ge=0)]
Fault = Literal[
    "drop", "half-open", "timeout", "write-errors", "frozen-meter", "no-values", "derate", "calibrate", "standby",
    "no-effect", "clouds", "broker-down", "solver-hung", "disk-full", "power-cut", "dead-meter", "dimming",
    "plug-in", "stuck-wallbox",
]  # fmt: skip
Action = Literal[
    "load", "pv", "soc", "policy", "replan", "reboot", "clock", "kill-solver", "corrupt-database", "sigterm", "sigkill",
    "release", "release-if-held", "break-config", "operator-cap", "start", "unplug", "need-ends",
]  # fmt: skip


class Event(Section):
    at_s: Seconds
    do: Action | Fault
    until_s: Seconds | None = None
    """When a fault clears."""
    value: float = 0
    """kW, kWh, percent or seconds; for `write-errors`, how many writes still succeed."""
    policy: tuple[float, float, float] | None = None
    """Low, high and grid target in kW."""


class Check(Section):
    that: Literal[
        "tracks",
        "charges",
        "controls",
        "released",
        "supplied",
        "grid",
        "reaches",
        "reverts",
        "problem",
        "no-problem",
        "plans",
        "broker-hears",
        "stores",
        "car",
        "delivers",
    ]
    from_s: Seconds
    to_s: Seconds
    text: str = ""
    """What the problem, or the reason for a release, must say."""
    between_kw: tuple[float, float] = (-math.inf, math.inf)
    """Where the grid, or the car's power, must be."""
    between_kwh: tuple[float, float] = (0, math.inf)
    """What the car must have got."""
    soc_percent: Percent = 0
    """What the charge must reach."""
    tolerance_kw: float = 0.1
    on_average: bool = False


class Scenario(Section):
    name: str = Field(pattern=r"^[A-Za-z0-9_.-]+$")
    about: str
    seconds: float = Field(gt=0, le=366 * 86400)
    devices: tuple[str, ...] | None = None
    """Left out, it applies to all."""
    quick: bool = False
    start: AwareDatetime = datetime(2025, 6, 2, 10, 20, tzinfo=UTC)
    cheap: tuple[TimeOfDay, TimeOfDay] = ("12:00", "13:00")
    """The local hours of the cheap rate. With the usual start, the plan charges from the grid."""
    cheap_sell_per_kwh: float | None = None
    """What feed-in earns in those hours, if it differs."""
    soc_percent: Percent = 50
    tick_s: float = Field(1, ge=1, le=60)
    command_delay_s: Seconds = 1
    meter_delay_s: Seconds = 0
    battery_delay_s: Seconds = 0
    ac_limit_kw: float = Field(math.inf, gt=0)
    export_limit_kw: float = Field(math.inf, ge=0)
    """This and the AC rating are the plant's. hems knows only what the inverter and `config` tell it."""
    separate_meter: bool = False
    car_kw: float = Field(0, ge=0, le=22)
    """The power of a wallbox, if there is one."""
    config: dict[Literal["battery", "control", "inverter", "planner", "rules"], dict[str, Any]] = Field(
        default_factory=dict
    )
    """Keys that replace the harness's own."""
    events: tuple[Event, ...] = ()
    checks: tuple[Check, ...] = Field(min_length=1)

    @field_validator("config")
    @classmethod
    def _stays_on_the_emulator(cls, config: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        if config.get("inverter", {}).keys() & {"driver", "host", "port"}:
            raise ValueError("a scenario cannot choose the inverter's driver, host or port")
        return config

    @property
    def dead_time_s(self) -> float:
        return self.command_delay_s + max(self.meter_delay_s, self.battery_delay_s)

    @property
    def needs_broker(self) -> bool:
        return any(event.do == "broker-down" for event in self.events)


def read_scenario(path: Path) -> Scenario:
    try:
        return Scenario.model_validate({"name": path.stem} | tomllib.loads(read_document(path)))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, fault['loc'][:3]))}: {fault['msg']}") from None


def find_scenarios(names: tuple[str, ...] = ()) -> list[Scenario]:
    """Each name is a built-in scenario or a file; none gives all that are built in."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    for name in names:
        if name not in built_in and not Path(name).is_file():
            raise InputError(f"{name!r} is neither a file nor one of {', '.join(built_in)}")
    return [read_scenario(built_in.get(name, Path(name))) for name in names or built_in]
