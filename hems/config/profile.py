"""A profile: the keys of a generic `[inverter]` section that all inverters of a family share, in a TOML file."""

import difflib
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from hems.files.text import read_lines
from hems.model.errors import InputError

_BUILT_IN = {path.stem: path for path in Path(__file__).with_name("profiles").glob("*.toml")}
_MAX_BYTES = 100_000
_KEYS_OF_A_HOME = {"driver", "host", "profile"}

Validated = TypeVar("Validated")


def with_profile(
    section: dict[str, Any], folder: Path, keys: Collection[str], validate: Callable[[object], Validated]
) -> Validated:
    """Each key of the section replaces the profile's. A `ValueError` names the profile if that is at fault."""
    path = _path(section, folder)
    if path is None:
        return validate(section)
    profile = _read(path)
    if "revert_s" in section and "heartbeat" in profile and "heartbeat" not in section:
        raise ValueError("the profile's heartbeat sets the inverter's timer; give both heartbeat and revert_s, or none")
    for key in profile:
        if key in _KEYS_OF_A_HOME:
            raise ValueError(f"the profile {path}: {key} belongs in the config")
        if key not in keys:
            near = "".join(f"; did you mean {name}?" for name in difflib.get_close_matches(key, keys, n=1))
            raise ValueError(f"the profile {path}: {key[:60]!r} is an unknown key{near}")
    try:
        return validate(profile | section)
    except ValidationError as error:
        for fault in error.errors():
            if fault["loc"] and fault["loc"][0] in profile.keys() - section.keys():
                key = ".".join(map(str, fault["loc"]))[:80]
                raise ValueError(f"the profile {path}: {key}: {fault['msg'].removeprefix('Value error, ')}") from None
        raise


def _path(section: dict[str, Any], folder: Path) -> Path | None:
    built_in, name = _BUILT_IN.get(str(section.get("driver"))), section.get("profile")
    if not isinstance(name, str):
        return built_in
    if built_in:
        raise ValueError('a profile of your own needs driver = "generic"')
    try:
        return folder / Path(name).expanduser()
    except RuntimeError:
        raise ValueError(f"the profile {name}: there is no such home folder") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads("".join(read_lines(path, _MAX_BYTES, errors="replace")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"the profile {path} is not valid TOML: {error}") from None
    except InputError as error:
        raise ValueError(f"the profile {path}: {error}") from None
