"""The flows of all files on one grid of time, added up by role."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from hems.files.account import MAX_ROWS
from hems.files.check.sun import looks_like_sun
from hems.files.meaning.blanks import zero_blanks
from hems.files.meaning.flows import Flow
from hems.files.meaning.terms import Terms
from hems.model.arrays import Flags, Floats
from hems.model.errors import InputError
from hems.model.time import DAY_S, HOUR_S, iso

_OPPOSITES = {"import": "export", "export": "import", "charge": "discharge", "discharge": "charge"}
_EUROPE_OFFSET_S = HOUR_S


@dataclass(slots=True)
class Totals:
    flows: list[Flow]
    start_s: float
    step_s: float
    count: int
    home_offset_s: float | None
    zeroed: dict[str, int] = field(default_factory=dict)
    """By role, how many blanks were taken as 0."""
    _written: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def over(cls, flows: list[Flow], terms: Terms) -> "Totals":
        """At the coarsest step of the terms."""
        used = [flow for flow in flows if flow.role in terms]
        coarsest = max((flow.spans for flow in used), key=lambda spans: (spans.step_s, len(spans.start_s)))
        step_s, phase_s = coarsest.step_s, coarsest.phase_s
        first = math.floor((min(flow.spans.start_s[0] for flow in used) - phase_s) / step_s)
        count = math.ceil((max(flow.spans.end_s[-1] for flow in used) - phase_s) / step_s) - first
        start_s = first * step_s + phase_s
        if count > MAX_ROWS:
            raise InputError(
                f"the times run from {iso(start_s)} to {iso(start_s + count * step_s)}, "
                f"more than {MAX_ROWS} steps; check the dates"
            )
        return cls(flows, start_s, step_s, count, used[0].column.home_offset_s)

    @property
    def roles(self) -> set[str]:
        return {flow.role for flow in self.flows if flow.has_values}

    def first(self, role: str) -> Flow:
        return next(flow for flow in self.flows if flow.role == role and flow.has_values)

    def hours(self) -> Floats:
        """Each step's middle as an hour of the day. Where the home's zone is unknown, a European one stands in."""
        offset_s = _EUROPE_OFFSET_S if self.home_offset_s is None else self.home_offset_s
        return (self.start_s + offset_s + self.step_s * (np.arange(self.count) + 0.5)) % DAY_S / HOUR_S

    def sum_kw(self, terms: Terms) -> Floats:
        total_kw = np.zeros(self.count)
        for role, sign in terms.items():
            total_kw += sign * self.kw(role)
        return total_kw

    def kw(self, role: str) -> Floats:
        """With the blanks that can only be 0 filled in."""
        power_kw = self.written_kw(role)
        opposite = "load" if role == "export" and "import" not in self.roles else _OPPOSITES.get(role)
        if np.isfinite(power_kw).all() or not (opposite in self.roles or role in ("pv", "battery")):
            return power_kw
        opposite_kw = self.written_kw(opposite) if opposite else np.full(self.count, np.nan)
        is_written = np.isfinite(opposite_kw if role in ("import", "export") else self._main_kw(role))
        is_zero = zero_blanks(role, power_kw, opposite_kw, is_written & self._has_rows(role), self.hours())
        self.zeroed[role] = int(is_zero.sum())
        return np.where(is_zero, 0.0, power_kw)

    def written_kw(self, role: str) -> Floats:
        """Tariffs and phases add up, unless there is a total too. Files of one series fill each other's gaps."""
        if role not in self._written:
            parts: dict[str, list[Flow]] = defaultdict(list)
            for flow in self.flows:
                if flow.role == role and flow.has_values:
                    parts[flow.column.meaning.part].append(flow)
            total_kw = self.merged_kw(parts.pop("", []))
            if parts and np.isnan(total_kw).any():
                is_open = np.isnan(total_kw) & ~self._has_rows(role, part="")
                total_kw = np.where(is_open, self._added_kw(parts), total_kw)
            self._written[role] = total_kw
        return self._written[role]

    def merged_kw(self, flows: list[Flow]) -> Floats:
        merged_kw = np.full(self.count, np.nan)
        for i, flow in enumerate(flows):
            place, power_kw = flow.spans.on_grid(self.start_s, self.step_s, self.count)
            if (clash := np.abs(power_kw - merged_kw[place]) > 1e-3).any():
                raise self._clash(flows[:i], flow, self.start_s + self.step_s * (place.start + int(np.argmax(clash))))
            merged_kw[place] = np.where(np.isnan(merged_kw[place]), power_kw, merged_kw[place])
        return merged_kw

    def _added_kw(self, parts: dict[str, list[Flow]]) -> Floats:
        """A part counts as 0 where it is never anything else. Tariffs may take turns."""
        total_kw, known = np.zeros(self.count), np.zeros(self.count, dtype=int)
        needed = np.zeros(self.count, dtype=bool)
        for flows in parts.values():
            power_kw = self.merged_kw(flows)
            total_kw += np.nan_to_num(power_kw)
            known += np.isfinite(power_kw)
            if np.nan_to_num(power_kw).any():
                needed |= np.isnan(power_kw)
        take_turns = (known > 1).sum() <= 0.1 * (known > 0).sum() and (known == 1).any()
        return np.where((known > 0) & (take_turns | ~needed), total_kw, np.nan)

    def _has_rows(self, role: str, part: str | None = None) -> Flags:
        has_rows = np.zeros(self.count, dtype=bool)
        for flow in self.flows:
            if flow.role == role and (part is None or (flow.column.meaning.part == part and flow.has_values)):
                first, last = (max(round((time_s - self.start_s) / self.step_s), 0) for time_s in flow.sheet_s)
                has_rows[first:last] = True
        return has_rows

    def _main_kw(self, role: str) -> Floats:
        return self.written_kw(next(other for other in ("load", "import", "grid", role) if other in self.roles))

    def _clash(self, before: list[Flow], other: Flow, at_s: float) -> InputError:
        one = next(f for f in before if f.spans.end_s[-1] > at_s and f.spans.start_s[0] < at_s + self.step_s)
        names = [repr(flow.name) for flow in (one, other)]
        is_one_sheet = one.column.ledger is other.column.ledger
        if not is_one_sheet:
            names = [f"{flow.name!r} in {flow.column.ledger.source}" for flow in (one, other)]
        advice = f"leave one out, as in {other.flag('ignore', self.flows)}"
        if is_one_sheet:
            advice += f", or add them up with {one.flag(one.role, self.flows)} {other.flag(one.role, self.flows)}"
        if one.role in ("load", "import"):
            sunny = [flow for flow in (one, other) if looks_like_sun(self.merged_kw([flow]), self.hours())]
            advice = (
                f"if one is the export, say so as in {[*sunny, other][0].flag('export', self.flows)}; or else {advice}"
            )
        return InputError(f"{names[0]} and {names[1]} are both {one.role} but differ at {iso(at_s)}; {advice}")
