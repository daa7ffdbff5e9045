"""JSON from outside."""

import json
from typing import Any

from hems.model.errors import InputError


def parse_json(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
