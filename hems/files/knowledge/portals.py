"""Recognising the portals of portals.toml."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from hems.files.knowledge.words import words_of


@dataclass(frozen=True, slots=True)
class Rule:
    match: str = ""
    role: str | None = None
    adds: bool = False
    is_counter: bool = False
    is_blank_zero: bool = False
    is_spare: bool = False


@dataclass(frozen=True, slots=True)
class Portal:
    name: str = ""
    headers: tuple[str, ...] = ()
    label: str | None = None
    unit: str | None = None
    is_log: bool = False
    has_whole_watts: bool = False
    columns: tuple[Rule, ...] = ()

    def rule_for(self, names: Iterable[str]) -> Rule:
        words = [words_of(name) for name in names]
        return next((rule for rule in self.columns if any(re.fullmatch(rule.match, one) for one in words)), Rule())


def portal_of(header: Iterable[str]) -> Portal:
    """For an unknown header, a portal without a name or rules."""
    words = [words_of(name) for name in header]
    for portal in _portals():
        if all(any(re.search(pattern, one) for one in words) for pattern in portal.headers):
            return portal
    return Portal()


@cache
def _portals() -> list[Portal]:
    entries = tomllib.loads(Path(__file__).with_name("portals.toml").read_text("utf-8"))["portal"]
    return [
        Portal(**entry | {"columns": tuple(Rule(**rule) for rule in entry.get("columns", ()))}) for entry in entries
    ]
