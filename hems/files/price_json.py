from typing import Any

from hems.files.hints import Hints
from hems.model.json_text import parse_json
from hems.model.prices import PriceSeries
from hems.price_formats import json_lists

__all__ = ["parse_json", "prices_in_json"]


def prices_in_json(document: Any, hints: Hints) -> PriceSeries:
    return json_lists.prices_in_json(document, hints.zone, hints.unit)
