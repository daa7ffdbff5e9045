"""Handing the battery back when the daemon cannot. The state folder is enough for that."""

import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from hems.config.devices import InverterConfig
from hems.config.load import load_config
from hems.config.salvage import salvage_inverter, salvage_state_dir
from hems.devices.custody import CustodyNote
from hems.devices.equipment import make_inverter
from hems.devices.link import DeviceError
from hems.model.errors import InputError
from hems.model.time import Clock
from hems.system.host import is_running

_ATTEMPTS = 2


@dataclass(frozen=True, slots=True)
class Rescue:
    state_dir: Path
    configured: InverterConfig | None
    config_fault: str | None = None

    @classmethod
    def of(cls, config_path: Path | None, state_dir: Path | None = None) -> "Rescue":
        """With whatever the config still tells."""
        if config_path is None:
            if state_dir is None:
                raise InputError("give --config or --state-dir")
            return cls(state_dir, None)
        try:
            config = load_config(config_path)
        except (InputError, OSError) as error:
            state_dir = state_dir or salvage_state_dir(config_path, os.environ)
            return cls(state_dir, salvage_inverter(config_path, os.environ), str(error))
        return cls(state_dir or config.site.state_dir, config.inverter)

    @property
    def has_daemon(self) -> bool:
        return self.state_dir.is_dir() and is_running(self.state_dir)

    def is_needed(self) -> bool:
        """Whether a hems that has stopped left a command behind."""
        if self.config_fault and not self.state_dir.is_dir():
            raise InputError(f"{self.config_fault}\nThe state folder is not {self.state_dir}; name it with --state-dir")
        return CustodyNote(self.state_dir).settings is not None and not self.has_daemon

    def release(self, clock: Clock) -> float:
        """Returns how long the inverter takes to follow."""
        note = CustodyNote(self.state_dir)
        failure: InputError | DeviceError = InputError(
            self.config_fault or f"neither the config nor {note.path} names an inverter; `hems init` writes a config"
        )
        # The one that was commanded comes first, but it may have a new address since.
        for config in [config for config in (note.inverter, self.configured) if config] * _ATTEMPTS:
            inverter = make_inverter(config, clock)
            try:
                with closing(inverter.link):
                    inverter.identify()
                    inverter.release(note.settings or inverter.owner_settings())
            except DeviceError as error:
                failure = error
                continue
            if not self.has_daemon:  # One that only hangs still needs it.
                note.remove()
            return inverter.traits.release_s
        raise failure
