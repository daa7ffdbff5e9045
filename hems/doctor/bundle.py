"""What a bug report needs, without secrets or addresses."""

import json
import platform
import re
import zipfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hems import __version__
from hems.config.schema import Config
from hems.doctor.registers import capture_registers
from hems.model.errors import HemsError
from hems.model.time import DAY_S, Clock, iso
from hems.status.client import fetch_status
from hems.store.database import Database

_PRIVATE_KEYS = ("password", "token", "username", "url", "home_id", "latitude", "longitude")
_ADDRESS_KEYS = ("host", "serial_port")
_IPV4 = r"\d{1,3}(?:\.\d{1,3}){3}"
_LIBRARIES = ("casadi", "numpy", "paho-mqtt", "pydantic", "pymodbus")


def write_bundle(config: Config, target: Path, clock: Clock) -> list[str]:
    """Returns the names of the files in it. What cannot be had is listed in errors.json."""
    now_s, settings = clock.now_s(), config.model_dump(mode="json")
    files: dict[str, Any] = {
        "config": _without_private(settings),
        "versions": {"hems": __version__, "python": platform.python_version(), "platform": platform.platform()}
        | {name: version(name) for name in _LIBRARIES},
    }
    try:
        files["status"] = fetch_status(config.site.state_dir)
    except HemsError as error:
        files.setdefault("errors", []).append(str(error))
    database = Database(config.site.state_dir)
    try:
        if database.path.exists():
            files |= database.documents()
            files["faults"] = [{"time": iso(fault.time_s), "text": fault.text} for fault in database.faults(100)]
            files["intervals"] = [interval._asdict() for interval in database.intervals(now_s - 2 * DAY_S, now_s)]
    except HemsError as error:
        files.setdefault("errors", []).append(str(error))
    if config.inverter:
        images, errors = capture_registers(config, clock)
        files |= images
        if errors:
            files.setdefault("errors", []).extend(errors)
    # Messages name the devices too.
    known = sorted(set(_addresses(settings)), key=len, reverse=True)
    addresses = re.compile(rf"(?<![\w.-])(?:{'|'.join([*map(re.escape, known), _IPV4])})(?![\w-])", re.IGNORECASE)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, document in files.items():
            bundle.writestr(f"{name}.json", json.dumps(_blanked(document, addresses), indent=1))
        return bundle.namelist()


def _without_private(node: Any) -> Any:
    if isinstance(node, dict):
        return {
            key: "(removed)" if key in _PRIVATE_KEYS and value is not None else _without_private(value)
            for key, value in node.items()
        }
    return [_without_private(child) for child in node] if isinstance(node, list) else node


def _addresses(node: Any) -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        if key in _ADDRESS_KEYS and value:
            yield value
        elif key == "url" and value:
            yield from re.findall(r"://(\[[^\]]+\]|[^/:?#]+)", value)[:1]
        else:
            yield from _addresses(value)


def _blanked(node: Any, pattern: re.Pattern[str]) -> Any:
    if isinstance(node, dict):
        return {key: _blanked(value, pattern) for key, value in node.items()}
    if isinstance(node, list):
        return [_blanked(child, pattern) for child in node]
    return pattern.sub("(removed)", node) if isinstance(node, str) else node
