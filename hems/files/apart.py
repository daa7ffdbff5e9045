"""Reading a price file in a short-lived process, so that the reader and its memory stay out of the daemon."""

import pickle
import subprocess
import sys
from datetime import tzinfo
from pathlib import Path

from hems.model.errors import InputError
from hems.model.prices import PriceSeries

DEADLINE_S = 120.0


def read_prices_apart(
    path: Path, zone: tzinfo, unit: str | None, deadline_s: float = DEADLINE_S
) -> dict[str, PriceSeries]:
    """By role: "price", or "buy" and "sell"."""
    # The child finds this package where the parent did, and never in the working folder.
    start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import _answer; _answer()"
    request = pickle.dumps((path, zone, unit))
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", start], input=request, capture_output=True, timeout=deadline_s, check=True
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: it was not read within {deadline_s:g} s; keep fewer prices in it") from None
    except subprocess.CalledProcessError as error:
        last_words = error.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(f"{path}: its reader stopped with status {error.returncode} {last_words}".strip()) from None
    except OSError as error:
        raise InputError(f"{path}: its reader could not be started: {error.strerror}") from None
    answer: dict[str, PriceSeries] | str = pickle.loads(child.stdout)
    if isinstance(answer, str):
        raise InputError(answer)
    return answer


def read_prices_here(path: Path, zone: tzinfo, unit: str | None) -> dict[str, PriceSeries]:
    """The same in this process, for a command that soon ends anyway."""
    from hems.files.hints import Hints
    from hems.files.reader import read_prices

    return read_prices(path, Hints(zone, unit=unit))[0]


def _answer() -> None:
    try:
        pickle.dump(read_prices_here(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except InputError as error:
        pickle.dump(str(error), sys.stdout.buffer)
