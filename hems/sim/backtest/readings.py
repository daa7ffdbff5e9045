"""The homes' data: what their meters read, and the weather forecasts of the time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hems.files.hints import Hints
from hems.files.reader import read_files
from hems.files.weather import read_weather
from hems.model.errors import InputError
from hems.model.history import History
from hems.model.time import iso
from hems.model.weather import Weather
from hems.tariff.market import Market


@dataclass(frozen=True, slots=True)
class Readings:
    name: str
    history: History
    weather: Sequence[Weather] = ()
    doubts: Sequence[str] = ()
    paid: Market = field(default_factory=dict)
    """The final prices, where the daemon recorded them."""


def from_files(files: Sequence[Path], one_home: bool, hints: Hints, note: Callable[[str], None]) -> list[Readings]:
    homes = []
    for name, paths in _by_home(files, one_home).items():
        contents = read_files(paths, hints)
        if contents.history is None:
            raise InputError(f"{paths[0]}: it holds prices, but no load or grid data; give prices with --prices")
        for text in contents.notes if len(files) == len(paths) else [f"warning: {one}" for one in contents.doubts]:
            note(text)
        homes.append(Readings(name, contents.history, doubts=contents.doubts))
    return homes


def with_weather(homes: list[Readings], path: Path | None, note: Callable[[str], None]) -> list[Readings]:
    """`path` is one file for all homes, or a folder with a file named after each."""
    if path is None:
        return homes
    if path.is_dir():
        files = {_name(file): file for file in sorted(path.iterdir()) if file.is_file()}
        weather = {home.name: read_weather(files[home.name]) for home in homes if home.name in files}
        if not weather:
            raise InputError(f"--weather {path} has no file named after a home, such as {homes[0].name}.csv")
    else:
        weather = dict.fromkeys((home.name for home in homes), read_weather(path))
    for home in homes:
        history = home.history
        if home.name not in weather:
            note(f"{home.name}: {path} has no file for it, so it runs without weather")
        elif not any(history.start_s <= issue.issued_s < history.end_s for issue in weather[home.name]):
            raise InputError(
                f"--weather has no forecast issued from {iso(history.start_s)} to {iso(history.end_s)}, "
                f"when {home.name} has data"
            )
    return [replace(home, weather=weather.get(home.name, ())) for home in homes]


def _name(path: Path) -> str:
    return path.name.partition(".")[0]


def _by_home(files: Sequence[Path], one_home: bool) -> dict[str, list[Path]]:
    names = [_name(path) for path in files]
    if one_home:
        return {names[0]: list(files)}
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"two files would both be the home {repeated!r}; rename one, or join them with --one-home")
    return {name: [path] for name, path in zip(names, files, strict=True)}
