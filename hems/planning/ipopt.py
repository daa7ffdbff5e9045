"""Ipopt through CasADi: one solver for each shape of a programme, with all numbers as parameters."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import casadi
import numpy as np

from hems.model.arrays import Floats
from hems.planning.prepared import PlanningError

_LEAN = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
_OPTIONS = {
    **_LEAN,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.linear_solver": "mumps",
    "ipopt.max_iter": 300,
    "ipopt.tol": 1e-6,
    # The rest is speed: the problem is small, convex and well scaled.
    "ipopt.mu_init": 1e-2,
    "ipopt.mu_linear_decrease_factor": 0.1,
    "ipopt.barrier_tol_factor": 30,
    "ipopt.bound_push": 0.3,
    "ipopt.bound_frac": 0.1,
    "ipopt.bound_mult_init_val": 0.1,
    "ipopt.fast_step_computation": "yes",
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_scaling": 0,
    "ipopt.mumps_pivot_order": 0,
    "ipopt.mumps_mem_percent": 100,
    "ipopt.min_refinement_steps": 0,
    "ipopt.alpha_for_y": "bound-mult",
    "ipopt.constr_mult_init_max": 0,
    "ipopt.nlp_scaling_method": "none",
}
_WARM = {
    "expand": True,
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-7,
    **{
        f"ipopt.warm_start_{name}": 1e-9
        for name in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    },
}
_QUIET = {"print_header": False, "error_on_fail": False}
_GUESS_OPTIONS = {
    **_LEAN,
    **_QUIET,
    "expand": True,
    "print_iteration": False,
    "print_status": False,
    "show_eval_warnings": False,
    "max_iter": 15,
    "max_iter_ls": 6,
    "beta": 0.4,
    "convexify_strategy": "regularize",
    "convexify_margin": 1e-5,
    # ipqp is a little quicker, but corrupts the heap in CasADi 3.7.0.
    "qpsol": "qrqp",
    "qpsol_options": {**_QUIET, "print_iter": False, "print_info": False, "max_iter": 40},
}
_MOST_GUESSED_VARIABLES = 30
"""With more, as in three hours of quarter-hours, the guess costs more than it saves."""


class _Buffer:
    """What a solver reads and writes in place, since converting arguments takes as long as several iterations."""

    def __init__(self, function: Any) -> None:
        self.memory, self.evaluate = function.buffer()
        self.inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self.outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for index, array in enumerate(self.inputs.values()):
            self.memory.set_arg(index, array.data)
        for index, array in enumerate(self.outputs.values()):
            self.memory.set_res(index, array.data)


class _Call:
    def __init__(self, plugin: str, programme: dict[str, Any], options: dict[str, Any]) -> None:
        self._function, self.is_guess = casadi.nlpsol("smpc", plugin, programme, options), plugin != "ipopt"
        self._idle: list[_Buffer] = []

    def solve(self, given: Mapping[str, Floats | list[float]]) -> dict[str, Floats]:
        """Short inputs are filled up with 0. Raises `PlanningError` if Ipopt fails; a guess is returned as it is."""
        try:
            buffer = self._idle.pop()  # Threads may share a solver, but never a buffer.
        except IndexError:
            buffer = _Buffer(self._function)
        for name, array in buffer.inputs.items():
            values = given.get(name, ())
            array[: len(values)], array[len(values) :] = values, 0.0
        buffer.evaluate()
        if not (self.is_guess or (statistics := buffer.memory.stats())["success"]):
            raise PlanningError(f"Ipopt ended with {statistics['return_status']}")
        outputs = {name: array.copy() for name, array in buffer.outputs.items()}
        self._idle.append(buffer)
        return outputs


class _Solver:
    def __init__(self, programme: Callable[[Any], dict[str, Any]], shape: Hashable) -> None:
        self._programme = programme(shape)

    def run(self, parts: dict[str, list[Any]], guess_from: dict[str, list[float]] | None = None) -> dict[str, Floats]:
        """Each input comes in parts, to be joined.

        On a small programme, Ipopt's time is mostly overhead per iteration. With `guess_from`, it starts where a few
        plain SQP steps from there end. They are quick and usually right, but promise nothing, so only Ipopt's answer
        counts.
        """
        inputs = {name: np.concatenate(pieces, dtype=float) for name, pieces in parts.items()}
        if guess_from and len(inputs["x0"]) <= _MOST_GUESSED_VARIABLES:
            guess = self._guessing.solve({**inputs, **guess_from})
            start = {"x0": guess["x"], "lam_x0": guess["lam_x"], "lam_g0": guess["lam_g"]}
            if np.isfinite(np.concatenate(list(start.values()))).all():
                with suppress(PlanningError):
                    return self._warm.solve(inputs | start)
        return self._cold.solve(inputs)

    @cached_property
    def _guessing(self) -> _Call:
        return _Call("sqpmethod", self._programme, _GUESS_OPTIONS)

    @cached_property
    def _warm(self) -> _Call:
        return _Call("ipopt", self._programme, _OPTIONS | _WARM)

    @cached_property
    def _cold(self) -> _Call:
        return _Call("ipopt", self._programme, _OPTIONS)


solver_for = lru_cache(maxsize=48)(_Solver)


def forget_solvers() -> None:
    """For a process that plans once an hour, where memory counts for more than building the next one."""
    solver_for.cache_clear()
