"""The `hems` command. Each module of this package that has a `command` is a subcommand."""

import importlib
import os
import pkgutil
import sys

import click

import hems.cli
from hems import __version__
from hems.model.errors import HemsError, InputError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        names = [module.name.rstrip("_") for module in pkgutil.iter_modules(hems.cli.__path__)]
        return [name for name in sorted(names) if self.get_command(ctx, name)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # Our matrices are tiny: BLAS threads only cost memory and time. NumPy reads this when it is first imported.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        for module in pkgutil.iter_modules(hems.cli.__path__):
            if module.name.rstrip("_") == cmd_name:
                return getattr(importlib.import_module(f"hems.cli.{module.name}"), "command", None)
        return None

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (HemsError, OSError) as error:
            click.echo(f"hems: {error}", err=True)
            is_bad_input = isinstance(error, InputError) or getattr(error, "filename", None)
            sys.exit(2 if is_bad_input else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="hems")
def main() -> None:
    """Run a home battery for the lowest bill."""
