"""From the config's flexible loads and the files of sessions to a home's needs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hems.config.schema import Config
from hems.loads.needs import daily_needs
from hems.model.errors import InputError
from hems.model.loads import Need
from hems.model.time import iso
from hems.sim.backtest.sessions import read_sessions
from hems.sim.backtest.terms import Home


def sessions_of(config: Config | None, files: Sequence[tuple[str, Path]]) -> dict[str, list[Need]]:
    loads = {load.name: load for load in (config.loads if config else ())}
    sessions: dict[str, list[Need]] = {}
    for name, path in files:
        if name not in loads:
            raise InputError(f'--sessions {name}: each --config needs a [[loads]] section with name = "{name}"')
        if name in sessions:
            raise InputError(f"--sessions {name} is given twice; put its sessions in one file")
        if loads[name].daily_kwh:
            raise InputError(f"--sessions {name}: that load has daily_kwh, which gives its needs already")
        sessions[name] = read_sessions(path, loads[name].model())
    return sessions


def with_needs(home: Home, config: Config | None, sessions: dict[str, list[Need]]) -> Home:
    """Only those that lie wholly in the period, since a need put off beyond its end would look free."""
    start_s, end_s = home.period.start_s, home.period.end_s

    def inside(needs: list[Need]) -> list[Need]:
        return [need for need in needs if start_s <= need.from_s and need.by_s <= end_s]

    if name := next((name for name, needs in sessions.items() if not inside(needs)), None):
        raise InputError(f"--sessions {name} has no session from {iso(start_s)} to {iso(end_s)}")
    daily = [daily_needs(load, config.site.zone, start_s, end_s) for load in config.loads] if config else []
    return replace(
        home,
        sessions=[need for needs in sessions.values() for need in inside(needs)],
        daily_needs=[need for needs in daily for need in inside(needs)],
    )
