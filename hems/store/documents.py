"""Totals and settings to and from their stored JSON. A key that is absent takes its default."""

from collections.abc import Mapping
from typing import Any

from hems.model.policy import Policy
from hems.model.records import Counters, Savings, Totals
from hems.model.settings import Settings


def totals_from(document: Mapping[str, Any]) -> Totals:
    savings, possible = (
        Savings(**document[name]) if document.get(name) else None for name in ("savings", "possible_savings")
    )
    return Totals(Counters(**document.get("counters", {})), savings, possible, document.get("last_full_s"))


def settings_from(document: Mapping[str, Any]) -> Settings:
    policy = document.get("forced_policy")
    return Settings(**{**document, "forced_policy": Policy(**policy) if policy else None})
