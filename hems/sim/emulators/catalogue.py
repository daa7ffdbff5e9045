"""The emulators by the names that the command line uses."""

from collections.abc import Callable
from functools import partial

from hems.sim.emulators.device import Device, InverterEmulator
from hems.sim.emulators.fronius import FroniusEmulator
from hems.sim.emulators.generic import GenericEmulator
from hems.sim.emulators.kostal import KostalEmulator
from hems.sim.emulators.meters import BydEmulator, EastronEmulator, SunSpecMeterEmulator
from hems.sim.emulators.sma import SunnyBoyStorageEmulator, TripowerEmulator
from hems.sim.emulators.solis import SolisEmulator
from hems.sim.emulators.sungrow import SungrowEmulator
from hems.sim.emulators.victron import VictronEmulator
from hems.sim.plant import Plant

INVERTERS: dict[str, Callable[[Plant], InverterEmulator]] = {
    "fronius-gen24": FroniusEmulator,
    "sma-sunny-boy-storage": SunnyBoyStorageEmulator,
    "sma-tripower-se": TripowerEmulator,
    "kostal-plenticore": KostalEmulator,
    "victron-gx": VictronEmulator,
    "sungrow-sh": SungrowEmulator,
    "solis-s6": SolisEmulator,
    "generic": GenericEmulator,
}

DEVICES: dict[str, Callable[[Plant], Device]] = {
    **INVERTERS,
    "fronius-gen24-float": partial(FroniusEmulator, uses_floats=True),
    "sunspec-meter": SunSpecMeterEmulator,
    "sdm630": EastronEmulator,
    "sdm120": partial(EastronEmulator, phases=1),
    "byd-bmu": BydEmulator,
}
