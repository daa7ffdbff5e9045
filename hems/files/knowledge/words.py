"""Looking for the topics of languages.toml in a name."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

FLOW_TOPICS = ("net", "discharge", "charge", "battery", "export", "import", "pv", "load", "grid", "reading")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ω": " ohm ", "°": " deg"})


@lru_cache(maxsize=8192)
def words_of(name: str) -> str:
    """Lower case, without accents or punctuation, and with `camelCase` taken apart."""
    name = re.sub(
        r"\bA([+-])(?![\w+-])|(?<!\w)([+-])A\b", lambda a: " aplus " if "+" in a[0] else " aminus ", name[:300]
    )
    name = re.sub(r"(?i) in (?=[km]?wh?\b)", " ", name)  # "Battery in kWh" names no direction.
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=kWh?\b)|(?<=Wh)(?=[A-Z])", " ", name)
    name = unicodedata.normalize("NFKD", name).casefold().translate(_LETTERS)
    words = " ".join(re.findall(r"[^\W_]+|[€£$%]", "".join(c for c in name if not unicodedata.combining(c))))
    words = re.sub(r"(?<=[a-z]{3})(?=kwh?\b)", " ", re.sub(r"\b(k|m|kilo) (wh?|watts?)\b", r"\1\2", words))
    words = re.sub(r"watts? ?(hours?|stunden?|uur|heures?)", "wh", words)
    words = re.sub(r"\b(kilo|mega)?(?:watts?|w(h))\b", lambda unit: f"{(unit[1] or '')[:1]}w{unit[2] or ''}", words)
    return re.sub(r"\b([km]?w) h\b", r"\1h", words)


def says(topic: str, name: str) -> bool:
    return bool(_compiled(topic).search(words_of(name)))


def names_a_flow(name: str) -> bool:
    return any(says(topic, name) for topic in (*FLOW_TOPICS, "price")) and not says("irrelevant", name)


def is_generic(name: str) -> bool:
    """Whether it says no more than "Value (kWh)" or "Energy T1" do."""
    filler = "|".join(map(pattern, ("value", "power", "energy", "tariff")))
    return all(re.fullmatch(rf"{filler}|[km]?wh?|[tl]?\d+", word) for word in words_of(name).split())


@cache
def pattern(topic: str) -> str:
    """For all languages at once."""
    return "|".join(language[topic].replace("\n", "") for language in _languages() if topic in language)


def month_of(name: str) -> int | None:
    for language in _languages():
        for month, beginnings in enumerate(language.get("months", ()), 1):
            if re.match(beginnings, name.lower()):
                return month
    return None


@cache
def _compiled(topic: str) -> re.Pattern[str]:
    return re.compile(pattern(topic))


@cache
def _languages() -> list[dict[str, Any]]:
    return list(tomllib.loads(Path(__file__).with_name("languages.toml").read_text("utf-8")).values())
