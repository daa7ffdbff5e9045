"""Reading the config file."""

import tomllib
from pathlib import Path

from hems.config.schema import Config


def load_config(path: Path) -> Config:
    return Config.model_validate(tomllib.loads(path.read_text()), context={"folder": path.resolve().parent})
