"""Reading the config file, with overrides from the environment and errors that name key, value and fix."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from hems.config.devices import InverterConfig
from hems.config.schema import Config
from hems.config.section import Section
from hems.files.text import read_lines
from hems.model.errors import InputError

_PREFIX = "HEMS_"
MAX_CONFIG_BYTES = 1_000_000
_SECRET_KEY = re.compile("pas+w|token|secret|pwd|key|url", re.IGNORECASE)


def load_config(path: Path, environment: Mapping[str, str] = os.environ) -> Config:
    """The environment overrides keys, as in `HEMS_MQTT__PASSWORD` or `HEMS_TARIFF__SOURCES__0__TOKEN`."""
    try:
        document = tomllib.loads("".join(read_lines(path, MAX_CONFIG_BYTES, errors="replace")))
        if "\ufffd" in str(document):  # In a comment it does no harm.
            raise InputError("a value has characters that are not UTF-8; save the file as UTF-8")
        return parse_config(with_overrides(document, environment), path.resolve().parent)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(document: Mapping[str, Any], folder: Path) -> Config:
    try:
        return Config.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError("\n  ".join(_explain(fault, document) for fault in error.errors()[:20])) from None


def parse_inverter(section: object, folder: Path) -> InverterConfig:
    """The `[inverter]` section alone. Raises `ValueError`."""
    adapter: TypeAdapter[InverterConfig] = TypeAdapter(Annotated[InverterConfig, Field(discriminator="driver")])
    return adapter.validate_python(section, context={"folder": folder})


def with_overrides(document: dict[str, Any], environment: Mapping[str, str]) -> dict[str, Any]:
    for name, value in sorted(environment.items()):
        if name.startswith(_PREFIX) and "__" in name:
            _override(document, name, value)
    return document


def sections_in(annotation: object) -> Iterator[type[Section]]:
    """The sections that a key's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _override(document: dict[str, Any], name: str, value: str) -> None:
    *parents, key = name.removeprefix(_PREFIX).lower().split("__")
    node: Any = document
    try:
        for parent in parents:
            node = node[int(parent)] if isinstance(node, list) else node.setdefault(parent, {})
        node[key] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        raise InputError(f"the environment variable {name} matches no key of this file") from None


def _explain(fault: ErrorDetails, document: Mapping[str, Any]) -> str:
    path, node = [], document
    sections: list[type[Section]] = [Config]
    for place, part in enumerate(fault["loc"]):
        is_last = place == len(fault["loc"]) - 1
        if isinstance(node, Mapping) and part not in node and part in node.values():
            # Pydantic names the member of a tagged union here, which is no key.
            sections = [
                one
                for one in sections
                if any(get_args(field.annotation) == (part,) for field in one.model_fields.values())
            ] or sections
            continue
        path.append(f"[{part}]" if isinstance(part, int) else f".{part}")
        if not is_last:
            node = node[part]  # type: ignore[index]
            if isinstance(part, str):
                sections = [
                    inner
                    for one in sections
                    if part in one.model_fields
                    for inner in sections_in(one.model_fields[part].annotation)
                ]
    key = "".join(path).lstrip(".")
    name = key.rpartition(".")[2]
    fields = {name: one for one in sections for name in one.model_fields}
    help_text = fields[name].help_text(name) if name in fields else ""
    value = fault["input"]
    # Text under an unknown key may be a secret whose key was mistyped.
    may_be_secret = _SECRET_KEY.search(name) or (fault["type"] == "extra_forbidden" and isinstance(value, str))
    shown = key if isinstance(value, dict | list) or may_be_secret else f"{key} = {repr(value)[:60]}"
    if fault["type"] == "missing":
        return f"{key} is missing; add it. {help_text}".strip()
    if fault["type"].startswith("union_tag"):
        context = fault.get("ctx", {})
        key += "." + context["discriminator"].strip("'")
        if "tag" in context:
            return f"{key} = {context['tag'][:60]!r}: it should be one of {context['expected_tags']}"
        return f"{key} is missing; add it"
    if fault["type"] == "extra_forbidden":
        near = difflib.get_close_matches(name, fields, n=1, cutoff=0.5)
        return f"{shown}: unknown key; " + (
            f"did you mean {near[0]}?" if near else f"remove it, or use one of {', '.join(fields)}"
        )
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{shown}: {message}. {help_text}".strip() if key else message
