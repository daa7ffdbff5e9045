"""What a release needs from a config that no longer loads."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from hems.config.devices import InverterConfig
from hems.config.load import MAX_CONFIG_BYTES, parse_inverter, with_overrides
from hems.model.errors import InputError

_STATE_DIR = "HEMS_SITE__STATE_DIR"


def salvage_state_dir(path: Path, environment: Mapping[str, str]) -> Path:
    """Also under a mistyped key or section."""
    names = [environment[_STATE_DIR]] if _STATE_DIR in environment else []
    for key, value in re.findall(r"""(?m)^[^#\n]*?(\w+)[ \t=:]+["']([^"'\n]+)""", _text(path)):
        names += [value] * bool(difflib.get_close_matches(key.lower(), ["state_dir"], cutoff=0.75))
    return path.resolve().parent / Path(names[0] if names else "state").expanduser()


def salvage_inverter(path: Path, environment: Mapping[str, str]) -> InverterConfig | None:
    """Only if that section is sound as a whole: a key that fell to its default could name another device."""
    ours = {name: value for name, value in environment.items() if name.startswith("HEMS_INVERTER__")}
    text = "".join(
        table for table in re.split(r"(?m)^(?=[ \t]*\[)", _text(path)) if re.match(r"[\s\[]*inverter\b", table)
    )
    try:
        return parse_inverter(with_overrides(tomllib.loads(text), ours).get("inverter"), path.resolve().parent)
    except (InputError, ValueError, RecursionError):
        return None


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return file.read(MAX_CONFIG_BYTES).decode("utf-8-sig", errors="replace")
    except OSError:
        return ""
