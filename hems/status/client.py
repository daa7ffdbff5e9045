"""Asking a running daemon for its status."""

import json
from pathlib import Path
from typing import Any

from hems.model.errors import HemsError
from hems.system.fetch import FetchError, fetch

PAGE_NOTE = "page-url"
"""The file in the state folder that says where the running daemon listens."""


def fetch_status(state_dir: Path) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads(fetch((state_dir / PAGE_NOTE).read_text() + "status.json"))
    except (FileNotFoundError, FetchError, ValueError):
        raise HemsError(f"no daemon answers for {state_dir}: it is not running, or web.enabled is false") from None
    return document
