"""Ipopt through CasADi: one solver for each shape of a programme, with all numbers as parameters."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from hems.model.arrays import Floats
from hems.planning.prepared import PlanningError

SOLVER = "ipopt"
_OPTIONS = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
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


class _Solver:
    """Ipopt behind CasADi's buffers, since converting arguments takes as long as several iterations."""

    def __init__(self, programme: Callable[[Any], dict[str, Any]], shape: Hashable) -> None:
        self._function = casadi.nlpsol("smpc", SOLVER, programme(shape), _OPTIONS)
        self._input_sizes = {name: self._function.nnz_in(name) for name in self._function.name_in()}
        self._output_sizes = {name: self._function.nnz_out(name) for name in self._function.name_out()}

    def run(self, **parts: list[Any]) -> dict[str, Floats]:
        """Each input comes in parts, to be joined. The buffer is this call's own, since threads may share a solver."""
        buffer, evaluate = self._function.buffer()
        inputs = {name: np.zeros(size) for name, size in self._input_sizes.items()}
        outputs = {name: np.zeros(size) for name, size in self._output_sizes.items()}
        for name, pieces in parts.items():
            np.concatenate(pieces, out=inputs[name])
        for index, array in enumerate(inputs.values()):
            buffer.set_arg(index, array.data)
        for index, array in enumerate(outputs.values()):
            buffer.set_res(index, array.data)
        evaluate()
        statistics = buffer.stats()
        if not statistics["success"]:
            raise PlanningError(f"Ipopt ended with {statistics['return_status']}")
        return outputs


solver_for = lru_cache(maxsize=48)(_Solver)


def forget_solvers() -> None:
    """For a process that plans once an hour, where memory counts for more than building the next one."""
    solver_for.cache_clear()
