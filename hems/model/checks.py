"""Checks of what a caller of the library passes in. Each converts its argument, or refuses it by name."""

import math
from numbers import Real

import numpy as np

from hems.model.arrays import Floats
from hems.model.errors import InputError

_NUMBERS = float, int, Real
"""The test for the last is slow."""
_SHAPES = {1: "a sequence of numbers", 2: "a sequence of equally long rows of numbers"}


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        raise InputError(f"{name} must be a number, not {type(value).__name__}")
    checked = float(value)
    if not (math.isfinite(checked) and low <= checked <= high):
        raise InputError(f"{name} is {checked:g}, but must be {_allowed(low, high)}")
    return checked


def floats(
    name: str,
    values: object,
    *,
    ndim: int = 1,
    length: int | None = None,
    low: float = -math.inf,
    high: float = math.inf,
    gaps: bool = False,
) -> Floats:
    """An array of finite numbers from `low` to `high`. With `gaps`, NaN and None pass too, as NaN.

    An array of floats is not copied.
    """
    array = _array(values)
    if array is None or array.ndim != ndim:
        raise InputError(f"{name} must be {_SHAPES[ndim]}")
    if length is not None and len(array) != length:
        raise InputError(f"{name} has {len(array)} values, but needs {length}")
    right = np.isfinite(array)
    if low > -math.inf:
        right &= array >= low
    if high < math.inf:
        right &= array <= high
    if gaps:
        right |= np.isnan(array)
    if np.count_nonzero(right) < right.size:
        index = np.argwhere(~right)[0].tolist()
        raise InputError(f"{name}{index} is {array[tuple(index)]:g}, but must be {_allowed(low, high)}")
    return array


def edges(name: str, values: object) -> Floats:
    """The start of each step, and then the end of the last."""
    array = floats(name, values)
    if len(array) < 2 or np.count_nonzero(array[:-1] >= array[1:]):
        raise InputError(f"{name} must be two or more rising instants: each step's start, and the last one's end")
    return array


def _array(values: object) -> Floats | None:
    try:
        array = np.asarray(values)
        return array.astype(float, copy=False) if array.dtype.kind in "fiuO" else None
    except (TypeError, ValueError, OverflowError):
        return None


def _allowed(low: float, high: float) -> str:
    if high == math.inf:
        return "a finite number" if low == -math.inf else f"a finite number of at least {low:g}"
    return f"a finite number of at most {high:g}" if low == -math.inf else f"from {low:g} to {high:g}"
