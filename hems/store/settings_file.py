"""The owner's settings, in a file of their own so that neither a restore nor damage to the database changes them."""

import json
from dataclasses import asdict
from pathlib import Path

from hems.model.settings import Settings
from hems.store.database import DamagedError, StoreError
from hems.store.documents import settings_from
from hems.system.atomic import write_atomically


class SettingsFile:
    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / "settings.json"

    def read(self, now_s: float) -> Settings | None:
        """None if the owner has set nothing, or there is no file."""
        try:
            document = json.loads(self.path.read_bytes())
            if document["settings"] is None:
                return None
            # If the clock was set back meanwhile, an override gets no more than the time that it had left.
            return settings_from(document["settings"]).shifted(min(now_s - document["saved_s"], 0))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError):
            raise DamagedError(f"{self.path} cannot be read") from None

    def write(self, settings: Settings | None, now_s: float) -> None:
        document = {"format": 2, "saved_s": now_s, "settings": settings and asdict(settings)}
        try:
            write_atomically(self.path, json.dumps(document))
        except OSError as error:
            raise StoreError(f"{self.path}: {error.strerror}") from None
