"""The tables of docs/configuration.md, from the schema. `python -m tests.support.config_reference` rewrites them."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from hems.config.load import sections_in
from hems.config.schema import Config

PAGE = Path(__file__).parents[2] / "docs/configuration.md"
MARK = "<!-- The rest is written by `python -m tests.support.config_reference`. -->\n"
_BOUNDS = {"ge": "from", "gt": "above", "le": "up to"}


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return [json.dumps(value) for value in get_args(annotation)]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _row(name, field, help_text):
    bounds = [
        f"{word} {getattr(rule, key):g}"
        for rule in field.metadata
        for key, word in _BOUNDS.items()
        if hasattr(rule, key)
    ]
    values = ", ".join(f"`{choice}`" for choice in _choices(field.annotation)) or " ".join(bounds)
    default = (
        "required"
        if field.is_required()
        else ""
        if field.default in (None, ())
        else f"`{json.dumps(field.default, default=str)}`"
    )
    return f"| `{name}` | {default} | {values} | {help_text} |"


def _tables(path, section, seen):
    fields = section.model_fields
    tag = next(
        (
            f" with {key} = {' or '.join(_choices(fields[key].annotation))}"
            for key in ("driver", "kind")
            if key in fields
        ),
        "",
    )
    if section in seen:
        yield f"`{path}` has the keys of `{seen[section]}`.\n"
        return
    seen[section] = path
    rows = [
        _row(name, field, section.help_text(name))
        for name, field in fields.items()
        if not any(sections_in(field.annotation))
    ]
    rows += [
        f"| `{name}` | | see below | {section.help_text(name)} |"
        for name, field in fields.items()
        if any(sections_in(field.annotation)) and section.help_text(name)
    ]
    if path:
        yield "\n".join(
            [
                f"## `{path}`{tag}\n",
                "| Key | Default | Values | Meaning |",
                "|---|---|---|---|",
                *sorted(rows, key=lambda row: not row.startswith(("| `driver", "| `kind"))),
                "",
            ]
        )
    for name, field in fields.items():
        for inner in sections_in(field.annotation):
            yield from _tables(f"{path}.{name}".lstrip("."), inner, seen)


def expected_page():
    return "\n".join([PAGE.read_text().partition(MARK)[0] + MARK, *_tables("", Config, {})])


if __name__ == "__main__":
    PAGE.write_text(expected_page())
