"""The database's format. A released migration never changes: a new format appends one."""

import sqlite3

from hems.model.errors import InputError

APPLICATION_ID = 0x68656D73  # "hems"

MIGRATIONS = (
    """
    CREATE TABLE intervals (
        start_s INTEGER PRIMARY KEY, length_s INTEGER NOT NULL, measured_s REAL NOT NULL,
        net_load_kw REAL, pv_kw REAL, grid_kw REAL, battery_kw REAL, soc_percent REAL,
        buy_per_kwh REAL, sell_per_kwh REAL, band_low_kw REAL, band_high_kw REAL, band_s REAL
    );
    CREATE TABLE weather (issued_s REAL PRIMARY KEY, start_s REAL NOT NULL, hours TEXT NOT NULL);
    CREATE TABLE faults (time_s REAL NOT NULL, text TEXT NOT NULL);
    CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL);
    """,
    "ALTER TABLE intervals ADD COLUMN curtailed_share REAL;",
)
FORMAT_VERSION = len(MIGRATIONS)


def version_of(connection: sqlite3.Connection, name: object) -> int:
    """0 for an empty database. One that is newer, or another program's, is refused."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (application_id,) = connection.execute("PRAGMA application_id").fetchone()
    if application_id != APPLICATION_ID and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{name} is not a hems database")
    if version > FORMAT_VERSION:
        raise InputError(f"{name} has format {version}, and this hems reads up to {FORMAT_VERSION}; upgrade hems")
    return int(version)


def migrate(connection: sqlite3.Connection, name: object, may_postpone: bool = False) -> None:
    for version in range(version_of(connection, name), FORMAT_VERSION):
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version + 1};"
        try:
            connection.executescript(f"BEGIN IMMEDIATE; {MIGRATIONS[version]} {marks} COMMIT;")
        except sqlite3.OperationalError:
            connection.rollback()
            if version_of(connection, name) > version:  # Another process was quicker.
                continue
            if may_postpone:
                return
            raise
