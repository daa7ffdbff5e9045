"""Taking the battery over and handing it back, in a way that survives a crash."""

import json
from contextlib import suppress
from pathlib import Path

from hems.config.devices import InverterConfig, InverterSection
from hems.config.load import parse_inverter
from hems.devices.equipment import Equipment
from hems.devices.inverter import OwnerSettings
from hems.devices.link import DeviceError
from hems.model.policy import Policy
from hems.system.atomic import write_atomically


class CustodyNote:
    """All that a release needs, in a file that is there from the first command until a clean stop.

    It is apart from the database and the config so that it outlives both. Found at a start, it proves a crash.
    """

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / "owner-settings.json"
        self.settings: OwnerSettings | None = {}
        """None without a file, and empty if it is damaged."""
        self.inverter: InverterConfig | None = None
        """Notes of format 1 do not have it."""
        try:
            document = json.loads(self.path.read_bytes())
            with suppress(ValueError):
                self.inverter = parse_inverter(document.get("inverter"), state_dir)
            self.settings = {name: int(value) for name, value in document["settings"].items()}
        except (FileNotFoundError, NotADirectoryError):
            self.settings = None
        except (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError):
            pass

    def write(self, inverter: InverterSection, settings: OwnerSettings) -> None:
        document = {"format": 2, "settings": settings, "inverter": inverter.model_dump(mode="json", exclude_none=True)}
        try:
            write_atomically(self.path, json.dumps(document))
        except OSError as error:
            raise DeviceError(f"the inverter's settings cannot be saved to {self.path}: {error.strerror}") from None

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink(missing_ok=True)


class Custody:
    def __init__(self, equipment: Equipment, state_dir: Path) -> None:
        self._equipment = equipment
        self._note = CustodyNote(state_dir)
        self._saved, self._is_noted = self._note.settings, False
        self.is_held = self._saved is not None
        """The inverter may be following a command of ours."""
        self._cap_settings: OwnerSettings | None = None
        """Not None while its output may be capped by us."""

    def command(self, policy: Policy) -> None:
        if not self.is_held:
            self._save(self._equipment.inverter.owner_settings() | (self._cap_settings or {}))
            self.is_held = True
        try:
            self._equipment.inverter.command(policy)
        except DeviceError:
            self._equipment.distrust()
            raise

    def cap_output(self, cap_kw: float | None) -> bool:
        """None lifts the cap. False if another controller's is in force, which stays."""
        if cap_kw is None and self._cap_settings is None:
            return True
        inverter = self._equipment.inverter
        try:
            if self._cap_settings is None:
                cap_settings = inverter.cap_settings()
                self._save(((self._saved or {}) if self.is_held else inverter.owner_settings()) | cap_settings)
                self._cap_settings = cap_settings
            is_ours = inverter.cap_output(cap_kw, self._cap_settings)
        except DeviceError:
            self._equipment.distrust()
            raise
        if cap_kw is None:
            self._cap_settings = None
        return is_ours

    def release(self) -> None:
        try:
            self._equipment.connect()
            self._equipment.inverter.release(self._saved or self._equipment.inverter.owner_settings())
        except DeviceError:
            self._equipment.distrust()
            raise
        self.is_held, self._cap_settings = False, None

    def close(self) -> None:
        """Releases if need be. If that fails, the file stays for the next attempt."""
        if self.is_held or self._cap_settings is not None:
            try:
                self.release()
            except DeviceError:
                self.release()  # On a new connection.
        self._note.remove()
        self._saved = None

    def _save(self, settings: OwnerSettings) -> None:
        if settings != self._saved or not self._is_noted:
            self._note.write(self._equipment.inverter.config, settings)
            self._saved, self._is_noted = settings, True
