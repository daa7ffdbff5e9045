"""Copies of the database, made and put back through SQLite so that the daemon can keep running."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from hems.model.errors import InputError
from hems.store.database import DamagedError, Database
from hems.store.schema import version_of


def back_up(database: Database, target: Path) -> None:
    if not database.path.exists():
        raise InputError(f"there is no database at {database.path} yet")
    if target.exists():
        raise InputError(f"{target} exists already; choose another name")
    scratch = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with database.transaction() as source, closing(sqlite3.connect(scratch)) as copy:
            source.backup(copy)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def restore(database: Database, backup: Path) -> Path | None:
    """Returns where the database that was there has been kept."""
    try:
        source = sqlite3.connect(f"{backup.resolve().as_uri()}?mode=ro", uri=True)
        with closing(source):
            if not version_of(source, backup) or source.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise InputError(f"{backup} is empty or damaged; nothing was changed")
            kept = _keep_present(database)
            with database.transaction() as target:
                source.backup(target)
    except sqlite3.Error as error:
        raise InputError(f"{backup} is not a hems backup ({error}); nothing was changed") from None
    return kept


def _keep_present(database: Database) -> Path | None:
    if not database.path.exists():
        return None
    try:
        database.check()
    except DamagedError:
        return database.set_aside()
    kept = database.free_name("replaced")
    back_up(database, kept)
    return kept
