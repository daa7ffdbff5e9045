"""The templates. Everything in them is escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from hems import __version__
from hems.web.chart import HEIGHT, WIDTH


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hems.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"version": __version__, "WIDTH": WIDTH, "HEIGHT": HEIGHT}
    return environment


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)
