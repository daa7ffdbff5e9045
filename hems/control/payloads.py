"""Reading a command's payload. Whatever is not well-formed raises `InputError`."""

import json
from typing import Any

from hems.model.errors import InputError

MAX_PAYLOAD_BYTES = 1000
_SWITCH = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


def text_of(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is longer than the limit of {MAX_PAYLOAD_BYTES} bytes")
    return payload.decode(errors="replace").strip()


def json_of(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("the payload is neither a number nor JSON") from None


def object_of(value: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(value, dict) or not value or value.keys() - set(keys):
        raise InputError(f"the payload must be a JSON object with {', '.join(keys[:-1])} or {keys[-1]}")
    return value


def number_of(value: Any, name: str, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}")
    return float(value)


def switch_of(text: str) -> bool:
    if text.lower() not in _SWITCH:
        raise InputError("the payload must be ON or OFF")
    return _SWITCH[text.lower()]
