"""A first config file, with comments."""

import json
from importlib.resources import files

from jinja2 import Environment, StrictUndefined


def starter_config(**answers: object) -> str:
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters["quoted"] = lambda value: json.dumps(str(value), ensure_ascii=False)  # Valid TOML too.
    return environment.from_string(files("hems.config").joinpath("starter.toml.j2").read_text()).render(answers)
