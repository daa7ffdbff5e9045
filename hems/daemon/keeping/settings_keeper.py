"""Carrying the owner's settings over a restart. The file counts; the database has a copy, for backups."""

import threading
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hems.daemon.alerts import Alerts
from hems.daemon.keeping.archive import Archive
from hems.model.settings import Settings
from hems.model.time import Clock
from hems.store.database import DamagedError, StoreError
from hems.store.documents import settings_from
from hems.store.settings_file import SettingsFile

_LOST = "the owner's settings were lost to damage, so the mode is off; check the reserve, then set the mode"


class SettingsKeeper:
    def __init__(
        self, state_dir: Path, documents: Mapping[str, Any], archive: Archive, alerts: Alerts, clock: Clock
    ) -> None:
        self._file, self._archive, self._alerts, self._clock = SettingsFile(state_dir), archive, alerts, clock
        self._lock = threading.Lock()
        self._is_written = False
        self._chosen = self._load(documents.get("settings"))
        """None until the owner sets something, so that a backup's settings still count on a new machine."""
        self.at_start = self._chosen or Settings()

    def keep(self, settings: Settings) -> None:
        """Touches the disk if they have changed."""
        with self._lock:
            if settings != (self._chosen or Settings()):
                self._chosen, self._is_written = settings, False
            if settings.mode != "off":
                self._alerts.set("lost settings", None)
            if self._chosen:
                self._archive.add_document("settings", asdict(self._chosen))
            if self._is_written:
                return
            try:
                self._file.write(self._chosen, self._clock.now_s())
            except StoreError as error:
                if self._chosen:
                    self._alerts.set("settings", f"the settings would not survive a restart: {error}")
            else:
                self._is_written = True
                self._alerts.set("settings", None)

    def _load(self, copy: Mapping[str, Any] | None) -> Settings | None:
        is_lost = bool(self._archive.lost & {"settings", "documents"}) and not self._file.path.exists()
        try:
            if settings := self._file.read(self._clock.now_s()):
                return settings
        except DamagedError as error:
            self._alerts.set("settings", f"{error}, so the database's copy of the settings is used")
            is_lost = True
        if copy:
            return settings_from(copy)
        if is_lost:
            self._alerts.set("lost settings", _LOST)
            return Settings(lasting_mode="off")
        return None
