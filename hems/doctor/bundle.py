"""What a bug report needs, without secrets."""

import json
import platform
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hems import __version__
from hems.config.schema import Config
from hems.model.errors import HemsError
from hems.model.time import DAY_S, iso
from hems.status.client import fetch_status
from hems.store.database import Database

_PRIVATE_KEYS = ("password", "token", "username", "url", "home_id", "latitude", "longitude")
_LIBRARIES = ("casadi", "numpy", "paho-mqtt", "pydantic", "pymodbus")


def write_bundle(config: Config, target: Path, now_s: float) -> list[str]:
    """Returns the names of the files in it. What cannot be had is listed in errors.json."""
    files: dict[str, Any] = {
        "config": _without_private(config.model_dump(mode="json")),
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
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, document in files.items():
            bundle.writestr(f"{name}.json", json.dumps(document, indent=1))
        return bundle.namelist()


def _without_private(node: Any) -> Any:
    if isinstance(node, dict):
        return {
            key: "(removed)" if key in _PRIVATE_KEYS and value is not None else _without_private(value)
            for key, value in node.items()
        }
    return [_without_private(child) for child in node] if isinstance(node, list) else node
