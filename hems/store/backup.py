"""Copies of the database, made and put back through SQLite so that the daemon can keep running."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from hems.model.errors import InputError
from hems.store.damage import find_damage, open_read_only
from hems.store.database import DamagedError, Database
from hems.store.documents import settings_from
from hems.store.schema import version_of
from hems.store.settings_file import SettingsFile


def back_up(database: Database, target: Path) -> None:
    """A copy that is not sound is not kept."""
    if not database.path.exists():
        raise InputError(f"there is no database at {database.path} yet")
    if target.exists():
        raise InputError(f"{target} exists already; choose another name")
    scratch = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with database.transaction() as source, closing(sqlite3.connect(scratch)) as copy:
            source.backup(copy)
            if damage := find_damage(copy, database.path):
                raise DamagedError(damage)
        scratch.replace(target)
    except DamagedError as error:
        raise DamagedError(f"the database is damaged ({error}); no backup was written") from None
    finally:
        scratch.unlink(missing_ok=True)


def restore(database: Database, backup: Path, now_s: float) -> Path | None:
    """Returns where the database that was there has been kept."""
    if database.path.exists() and backup.samefile(database.path):
        raise InputError(f"{backup} is the live database itself, not a backup; nothing was changed")
    try:
        with closing(open_read_only(backup)) as source:
            if not version_of(source, backup) or find_damage(source, backup):
                raise InputError(f"{backup} is empty or damaged; nothing was changed")
            _keep_settings(database, now_s)
            kept = _keep_present(database)
            with database.transaction() as target:
                source.backup(target)
    except sqlite3.Error as error:
        raise InputError(f"{backup} is not a hems backup ({error}); nothing was changed") from None
    return kept


def _keep_settings(database: Database, now_s: float) -> None:
    """Format 1 has them only in the database."""
    file = SettingsFile(database.path.parent)
    with suppress(DamagedError):
        if not file.path.exists() and (copy := database.documents().get("settings")):
            file.write(settings_from(copy), now_s)


def _keep_present(database: Database) -> Path | None:
    if not database.path.exists():
        return None
    kept = database.free_name("replaced")
    try:
        back_up(database, kept)
    except DamagedError:
        return database.set_aside()
    return kept
