"""What all sections share."""

import ast
import inspect
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Annotated, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator


class Section(BaseModel):
    """Unknown keys are errors. The docstring under a key is its help text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def help_text(cls, key: str) -> str:
        """Read from the source only when asked: for all keys, that would take a tenth of every command's start."""
        owner = next((one for one in cls.__mro__ if key in inspect.get_annotations(one)), cls)
        with suppress(OSError):
            (definition,) = ast.parse(inspect.getsource(owner)).body
            for field, below in pairwise(ast.iter_child_nodes(definition)):
                match field, below:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))) if name == key:
                        return inspect.cleandoc(text)
        return ""

    @model_validator(mode="before")
    @classmethod
    def _true_is_not_one(cls, document: object) -> object:
        for key, value in document.items() if isinstance(document, dict) else ():
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and field and {int, float} & {field.annotation, *get_args(field.annotation)}:
                raise ValueError(f"{key} = {str(value).lower()}: it should be a number")
        return document


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


ConfigPath = Annotated[Path, AfterValidator(_beside_config)]
"""A relative path starts at the config file's folder."""

Port = Annotated[int, Field(ge=1, le=65535)]
Percent = Annotated[float, Field(ge=0, le=100)]
Url = Annotated[str, Field(pattern=r"^https?://[^\s@]+$")]
