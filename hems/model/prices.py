"""Prices by time slot. Slots are sorted, do not overlap, and may differ in length or leave gaps."""

from dataclasses import dataclass, field

import numpy as np

from hems.model.arrays import Flags, Floats


@dataclass(frozen=True, slots=True)
class PriceSeries:
    """One price a slot, as a market, a supplier or a file gives it."""

    start_s: Floats
    end_s: Floats
    per_kwh: Floats
    currency: str | None = None

    def at(self, times_s: Floats) -> Floats:
        """NaN where there is no slot."""
        slot = np.searchsorted(self.start_s, times_s, side="right") - 1
        return np.where(times_s < np.append(self.end_s, -np.inf)[slot], np.append(self.per_kwh, np.nan)[slot], np.nan)

    def between(self, start_s: float, end_s: float) -> "PriceSeries":
        """The slots that reach into a period."""
        near = slice(np.searchsorted(self.end_s, start_s, side="right"), np.searchsorted(self.start_s, end_s))
        return self.part(near)

    def part(self, slots: slice | Flags) -> "PriceSeries":
        return PriceSeries(self.start_s[slots], self.end_s[slots], self.per_kwh[slots], self.currency)


@dataclass(frozen=True, slots=True)
class Price:
    """One slot of `Prices`."""

    buy_per_kwh: float
    sell_per_kwh: float
    estimated: bool
    may_charge: bool
    may_sell: bool


def _unsaid() -> Flags:
    return np.zeros(0, bool)


@dataclass(frozen=True, slots=True)
class Prices:
    """What the household pays and earns."""

    start_s: Floats
    end_s: Floats
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    estimated: Flags
    """True where the price is not published yet."""
    may_charge: Flags = field(default_factory=_unsaid)
    """Charging from the grid would rest on a published price or a tariff window. By default, where not `estimated`."""
    may_sell: Flags = field(default_factory=_unsaid)
    """The same, for selling from the battery."""

    def __post_init__(self) -> None:
        for name in ("may_charge", "may_sell"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.logical_not(self.estimated))

    @property
    def edges_s(self) -> Floats:
        """For slots without gaps."""
        return np.concatenate((self.start_s, self.end_s[-1:]))

    def part(self, slots: slice | Flags) -> "Prices":
        return Prices(*[getattr(self, name)[slots] for name in self.__slots__])

    def slot_at(self, time_s: float) -> int | None:
        slot = int(np.searchsorted(self.start_s, time_s, side="right")) - 1
        return slot if slot >= 0 and time_s < self.end_s[slot] else None

    def at(self, time_s: float) -> Price | None:
        """None where there is no slot."""
        if (slot := self.slot_at(time_s)) is None:
            return None
        flags = (bool(flags[slot]) for flags in (self.estimated, self.may_charge, self.may_sell))
        return Price(float(self.buy_per_kwh[slot]), float(self.sell_per_kwh[slot]), *flags)

    def over(self, edges_s: Floats) -> "Prices":
        """Time-weighted means between consecutive edges; NaN for a step that slots do not wholly cover."""
        first = np.searchsorted(self.end_s, edges_s[0], side="right")
        near = slice(first, max(first, np.searchsorted(self.start_s, edges_s[-1])))
        start_s, end_s = self.start_s[near], self.end_s[near]
        knots_s = np.union1d(edges_s, np.clip(np.append(start_s, end_s), edges_s[0], edges_s[-1]))
        slot = np.searchsorted(start_s, knots_s[:-1], side="right") - 1
        slot[knots_s[:-1] >= np.append(end_s, -np.inf)[slot]] = -1
        firsts = knots_s.searchsorted(edges_s)
        share = (knots_s[1:] - knots_s[:-1]) / (edges_s[1:] - edges_s[:-1]).repeat(firsts[1:] - firsts[:-1])
        # A column for each slot, and a last one for none.
        table = np.full((5, len(start_s) + 1), np.nan)
        table[:3, :-1] = self.buy_per_kwh[near], self.sell_per_kwh[near], self.estimated[near]
        table[3:, :-1] = ~self.may_charge[near], ~self.may_sell[near]
        means = np.add.reduceat(share * table[:, slot], firsts[:-1], axis=1)
        estimated, no_charging, no_selling = means[2:] > 0
        return Prices(edges_s[:-1], edges_s[1:], means[0], means[1], estimated, ~no_charging, ~no_selling)
