import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import structlog
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data that is kept beside the checkout, because it may not be copied."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the third-party data in ../shared is not here")
    return folder


@pytest.fixture
def hems():
    """Runs the command line in this process."""
    from click.testing import CliRunner

    from hems.cli.main import main

    def run(*arguments, **options):
        return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False, **options)

    return run


@pytest.fixture
def make_home(tmp_path):
    from tests.support.home import Home

    with ExitStack() as stack:

        def make(*arguments, **options):
            home = Home(tmp_path, *arguments, **options)
            stack.enter_context(home.server)
            return home

        yield make


@pytest.fixture
def home(make_home):
    return make_home()


@pytest.fixture
def service():
    from tests.support.http import Service

    with closing(Service()) as service:
        yield service


@pytest.fixture(autouse=True)
def _isolated(monkeypatch):
    """A developer's own HEMS_ variables must never point a test at their inverter."""
    for name in [name for name in os.environ if name.startswith(("HEMS_", "NOTIFY_"))]:
        monkeypatch.delenv(name)
    yield
    structlog.reset_defaults()
