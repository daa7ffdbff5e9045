import math

import numpy as np
import pytest

from hems.model.checks import edges, floats, number
from hems.model.errors import InputError


def test_sequences_become_arrays_of_floats():
    assert floats("x", (1, 2)).dtype == float
    assert edges("x", range(3)).tolist() == [0, 1, 2]
    assert number("x", np.float32(0.5), 0, 0.5) == 0.5
    np.testing.assert_array_equal(floats("x", [1, None], gaps=True, low=1), [1, np.nan])


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: number("share", 98, 0, 1), "share is 98, but must be from 0 to 1"),
        (lambda: number("x", math.inf, 0), "x is inf, but must be a finite number of at least 0"),
        (lambda: number("x", "1"), "x must be a number, not str"),
        (lambda: number("x", True), "not bool"),
        (lambda: floats("x", [1, math.nan]), r"x\[1\] is nan"),
        (lambda: floats("x", [math.inf], gaps=True), r"x\[0\] is inf"),
        (lambda: floats("x", [[0, 2]], ndim=2, high=1), r"x\[0, 1\] is 2, but must be a finite number of at most 1"),
        (lambda: floats("x", [1, 2], length=3), "x has 2 values, but needs 3"),
        (lambda: floats("x", ["1"]), "x must be a sequence of numbers"),
        (lambda: floats("x", 1.0), "x must be a sequence of numbers"),
        (lambda: floats("x", [[1], [1, 2]], ndim=2), "equally long rows"),
        (lambda: edges("x", [0]), "two or more rising"),
        (lambda: edges("x", [0, 1, 1]), "two or more rising"),
    ],
)
def test_a_refusal_names_the_argument_and_the_cause(check, message):
    with pytest.raises(InputError, match=message):
        check()
