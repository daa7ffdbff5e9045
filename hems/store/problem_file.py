"""Planning problems as JSON, for `hems plan` and for replaying what the daemon solved."""

import math
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from hems.files.text import read_document
from hems.model.battery import Battery, Taper
from hems.model.errors import InputError
from hems.model.forecast import Mixture
from hems.model.json_text import parse_json
from hems.model.loads import Load, Need
from hems.model.plan import Problem
from hems.model.problem_checks import MAX_NEEDS
from hems.model.rules import Rules
from hems.model.time import HOUR_S

MAX_STEPS = 1000
_Number = Annotated[float, Field(ge=-1e5, le=1e5)]
_Size = Annotated[float, Field(ge=0, le=1e5)]
_Hours = Annotated[float, Field(ge=1e-3, le=168)]
_Efficiency = Annotated[float, Field(ge=0.01, le=1)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class _Taper(_Strict):
    energy_kwh: _Size
    power_kw: _Size
    kw_per_kwh: _Size


class _Battery(_Strict):
    min_energy_kwh: _Size
    max_energy_kwh: _Size
    max_charge_kw: _Size
    max_discharge_kw: _Size
    charge_efficiency: _Efficiency
    discharge_efficiency: _Efficiency
    taper: _Taper | None = None

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_energy_kwh > self.max_energy_kwh:
            raise ValueError("min_energy_kwh is above max_energy_kwh")
        return self


class _Rules(_Strict):
    allow_grid_charging: bool = True
    allow_battery_export: bool = True
    reserve_kwh: _Size = 0
    import_limit_kw: _Size = math.inf
    export_limit_kw: _Size = math.inf
    ac_limit_kw: _Size = math.inf
    curtail_at_negative_prices: bool = False


class _Step(_Strict):
    weights: list[_Size] = Field(min_length=1, max_length=8)
    means_kw: list[_Number]
    sigmas_kw: list[_Size]
    buy_per_kwh: _Number
    sell_per_kwh: _Number
    hours: _Hours | None = None
    house_kw: _Number = 0
    samples_kw: list[_Number] | None = Field(None, min_length=33, max_length=33)

    @model_validator(mode="after")
    def _is_a_mixture(self) -> Self:
        if not len(self.weights) == len(self.means_kw) == len(self.sigmas_kw):
            raise ValueError("weights, means_kw and sigmas_kw differ in length")
        if abs(sum(self.weights) - 1) > 1e-3:
            raise ValueError(f"the weights add up to {sum(self.weights):g}, not 1")
        return self


class _Need(_Strict):
    name: str = Field(max_length=100)
    max_kw: float = Field(ge=1e-3, le=1e5)
    energy_kwh: _Size
    from_hours: _Number = 0
    by_hours: _Number

    def model(self) -> Need:
        return Need(Load(self.name, self.max_kw), self.energy_kwh, self.from_hours * HOUR_S, self.by_hours * HOUR_S)


class _Problem(_Strict):
    step_hours: _Hours
    energy_kwh: _Number
    battery: _Battery
    steps: list[_Step] = Field(min_length=1, max_length=MAX_STEPS)
    rules: _Rules = _Rules()
    needs: list[_Need] = Field([], max_length=MAX_NEEDS)
    terminal_value_per_kwh: _Number = 0
    wear_cost_per_kwh: _Size = 0
    full_charge_within_hours: _Number | None = None
    smpc_hours: Annotated[float, Field(gt=0, le=1e5)] | None = None


def read_problem(path: str | PathLike[str]) -> Problem:
    """The problem in a JSON file, in kW, kWh and currency per kWh; it starts at 0 s. Raises `InputError`."""
    if not isinstance(path, str | PathLike) or "\0" in str(path):
        raise InputError(f"path must be a file's name, as a str or a Path, not {path!r:.40}")
    path = Path(path)
    try:
        stated = _Problem.model_validate(parse_json(read_document(path)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"])) or "the document"
        value = "" if isinstance(fault["input"], dict | list) else f" = {repr(fault['input'])[:40]}"
        message = (
            "it must be an object" if fault["type"] == "model_type" else fault["msg"].removeprefix("Value error, ")
        )
        raise InputError(f"{path}: {key}{value}: {message}") from None

    steps, size = stated.steps, max(len(step.weights) for step in stated.steps)
    weights, means_kw, sigmas_kw = (
        np.array([(getattr(step, name) + [filler] * size)[:size] for step in steps], dtype=float)
        for name, filler in (("weights", 0), ("means_kw", 0), ("sigmas_kw", 1))
    )
    due_hours, taper = stated.full_charge_within_hours, stated.battery.taper
    return Problem(
        HOUR_S * np.cumsum([0.0] + [step.hours or stated.step_hours for step in steps]),
        stated.energy_kwh,
        Battery(**stated.battery.model_dump(exclude={"taper"}), taper=Taper(**taper.model_dump()) if taper else None),
        Mixture(weights / weights.sum(axis=1, keepdims=True), means_kw, sigmas_kw),
        np.array([step.buy_per_kwh for step in steps], dtype=float),
        np.array([step.sell_per_kwh for step in steps], dtype=float),
        Rules(**stated.rules.model_dump()),
        stated.terminal_value_per_kwh,
        stated.wear_cost_per_kwh,
        None if due_hours is None else due_hours * HOUR_S,
        np.sort([step.samples_kw or [] for step in steps], axis=1) if all(step.samples_kw for step in steps) else None,
        stated.smpc_hours,
        np.array([step.house_kw for step in steps], dtype=float),
        tuple(need.model() for need in stated.needs),
    )


def problem_document(problem: Problem) -> dict[str, Any]:
    mixture, due_s = problem.net_load, problem.full_charge_by_s
    columns = {
        "hours": problem.step_hours,
        "weights": mixture.weights.round(7),
        "means_kw": mixture.means_kw.round(6),
        "sigmas_kw": mixture.sigmas_kw.round(6),
        "buy_per_kwh": problem.buy_per_kwh.round(7),
        "sell_per_kwh": problem.sell_per_kwh.round(7),
    }
    if problem.house_kw is not None:
        columns["house_kw"] = problem.house_kw.round(4)
    if problem.samples_kw is not None:
        columns["samples_kw"] = problem.samples_kw.round(4)
    return {
        "step_hours": float(problem.step_hours[-1]),
        "energy_kwh": problem.energy_kwh,
        "battery": asdict(problem.battery),
        "rules": {name: value for name, value in asdict(problem.rules).items() if math.isfinite(value)},
        "terminal_value_per_kwh": problem.terminal_value_per_kwh,
        "wear_cost_per_kwh": problem.wear_cost_per_kwh,
        "full_charge_within_hours": None if due_s is None else float(due_s - problem.edges_s[0]) / HOUR_S,
        "smpc_hours": problem.smpc_hours,
        "needs": [
            {
                "name": need.load.name,
                "max_kw": need.load.max_kw,
                "energy_kwh": need.energy_kwh,
                "from_hours": max(float(need.from_s - problem.edges_s[0]) / HOUR_S, 0.0),
                "by_hours": float(need.by_s - problem.edges_s[0]) / HOUR_S,
            }
            for need in problem.needs
        ],
        "steps": [
            {name: column[k].tolist() for name, column in columns.items()} for k in range(len(problem.step_hours))
        ],
    }
