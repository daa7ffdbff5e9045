"""Taking the battery over and handing it back, in a way that survives a crash."""

import json
from contextlib import suppress
from pathlib import Path

from hems.atomic import write_atomically
from hems.devices.equipment import Equipment
from hems.devices.inverter import OwnerSettings
from hems.devices.link import DeviceError
from hems.model.policy import Policy


class Custody:
    """A file holds the owner's settings from the first command until a clean stop.

    It is apart from the database so that it outlives that too. Found at a start, it proves a crash.
    """

    def __init__(self, equipment: Equipment, state_dir: Path) -> None:
        self._equipment = equipment
        self._path = state_dir / "owner-settings.json"
        self._saved = self._load()
        self.is_held = self._saved is not None
        """The inverter may be following a command of ours."""

    def command(self, policy: Policy) -> None:
        if not self.is_held:
            self._save(self._equipment.inverter.owner_settings())
            self.is_held = True
        try:
            self._equipment.inverter.command(policy)
        except DeviceError:
            self._equipment.distrust()
            raise

    def release(self) -> None:
        try:
            self._equipment.connect()
            self._equipment.inverter.release(self._saved or self._equipment.inverter.owner_settings())
        except DeviceError:
            self._equipment.distrust()
            raise
        self.is_held = False

    def close(self) -> None:
        """Releases if need be. If that fails, the file stays for the next attempt."""
        if self.is_held:
            try:
                self.release()
            except DeviceError:
                self.release()  # On a new connection.
        with suppress(OSError):
            self._path.unlink(missing_ok=True)
        self._saved = None

    def _save(self, settings: OwnerSettings) -> None:
        if settings != self._saved:
            try:
                write_atomically(self._path, json.dumps({"format": 1, "settings": settings}))
            except OSError as error:
                raise DeviceError(
                    f"the inverter's settings cannot be saved to {self._path}: {error.strerror}"
                ) from None
            self._saved = settings

    def _load(self) -> OwnerSettings | None:
        try:
            return {name: int(value) for name, value in json.loads(self._path.read_bytes())["settings"].items()}
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}
