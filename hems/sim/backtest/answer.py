"""The owner's question, answered: what would hems have saved, and on which contract or battery?"""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hems.model.time import HOUR_S
from hems.sim.backtest.caveats import caveats_on_terms, in_days
from hems.sim.backtest.results import Row, interval_totals
from hems.sim.backtest.study import Outcome, Study
from hems.status.locale import Locale

_YARDSTICKS = ("mpc-ideal", "none", "rbc")
_WORTH_A_WORD = 0.1
"""As a share of the saving."""


@dataclass(frozen=True, slots=True)
class Finding:
    study: Study
    outcomes: Sequence[Outcome]
    results: Row

    @property
    def controller(self) -> str:
        """The one that the answer is about: the config's if it was run, or else the best real one."""
        summary = self.results["summary"]
        real = [name for name in summary if name not in _YARDSTICKS] or list(summary)
        return self.study.own if self.study.own in real else max(real, key=lambda name: summary[name]["saving"])

    @property
    def who(self) -> str:
        return "hems" if self.study.terms.is_live and self.controller == self.study.own else self.controller

    def saving(self, controller: str | None = None) -> float:
        return float(self.results["summary"][controller or self.controller]["saving"])

    @property
    def total(self) -> float:
        """Bill and wear."""
        row = self.results["summary"][self.controller]
        return float(row["total_cost"] + row["wear_cost"])

    @property
    def bill_without_battery(self) -> float:
        return float(
            np.mean([interval_totals(one.home, self.study.terms, one.no_battery).sum() for one in self.outcomes])
        )

    @property
    def saving_by_month(self) -> dict[str, float]:
        """Means over all homes, so that they add up to the whole."""
        homes = [data["saving_by_month"][self.controller] for data in self.results["data"].values()]
        months = sorted({month for home in homes for month in home})
        return {month: sum(home.get(month, 0.0) for home in homes) / len(homes) for month in months}


class Answer(NamedTuple):
    headline: str
    overview: list[list[str]]
    months: list[list[str]]
    """Like `overview`, a header and then rows, with a column for each study."""
    caveats: list[str]


def answer_to(findings: Sequence[Finding]) -> Answer:
    currency = findings[0].study.terms.currency
    names = [one.study.name for one in findings] if len(findings) > 1 else [currency]
    unit = f", {currency}" if len(findings) > 1 else ""
    by_month = [one.saving_by_month for one in findings]
    months = [
        [_month_title(month, findings), *(_amount(one.get(month)) for one in by_month)]
        for month in sorted({m for one in by_month for m in one})
    ]
    return Answer(
        _headline(findings),
        [[f"Bill and wear{unit}", *names], *_overview(findings)],
        [[f"Saving by month{unit}", *names], *months],
        _caveats(findings),
    )


def _headline(findings: Sequence[Finding]) -> str:
    best = min(findings, key=lambda one: one.total)
    terms, homes = best.study.terms, best.study.homes
    locale, saving = Locale(terms.zone, terms.currency), best.saving()
    length_s = max(home.counted.sum() * home.period.step_s for home in homes)
    each = f"{' a home' if len(homes) > 1 else ''} in {in_days(length_s)}"
    if best.controller == "rbc":
        said = f"the battery left to itself would have cost {locale.money(best.total)}{each}, with its wear."
    else:
        verb = "saved" if round(saving, 2) >= 0 else "lost"
        amount = locale.money(abs(saving))
        said = f"{best.who} would have {verb} {amount}{each}, after wear, against the battery left to itself."
    if len(findings) == 1:
        return said.replace("the battery", "The battery", best.controller == "rbc")
    lead = sorted(one.total for one in findings)[1] - best.total
    return f"{best.study.name} comes out cheapest, by {locale.money(lead)}. There {said}"


def _overview(findings: Sequence[Finding]) -> list[list[str]]:
    first, summary = findings[0], findings[0].results["summary"]
    alone = [one.total + one.saving() for one in findings]
    who = first.who if all(one.who == first.who for one in findings) else "the controller"
    rows = {"With no battery": [one.bill_without_battery for one in findings], "With the battery left to itself": alone}
    if "timer" in summary and first.controller != "timer":
        rows["With a timer that fills it"] = [
            total - one.saving("timer") for total, one in zip(alone, findings, strict=True)
        ]
    if first.controller != "rbc":
        rows[f"With {who}"] = [one.total for one in findings]
        rows["Saving"] = [one.saving() for one in findings]
    if "mpc-ideal" in summary and first.controller != "mpc-ideal":
        rows["Saving with perfect foresight"] = [one.saving("mpc-ideal") for one in findings]
    return [[title, *map(_amount, amounts)] for title, amounts in rows.items()]


def _caveats(findings: Sequence[Finding]) -> list[str]:
    homes_by_text: dict[str, dict[str, None]] = {}
    for one in findings:
        for home, data in one.results["data"].items():
            for text in data["caveats"]:
                homes_by_text.setdefault(text, {})[home] = None
    everyone = len(findings[0].outcomes)
    caveats = [
        text if len(homes) == everyone else f"{', '.join(homes)}: {text}" for text, homes in homes_by_text.items()
    ]
    hours = [[home.counted.sum() * home.period.step_s for home in one.study.homes] for one in findings]
    if not np.allclose(hours, hours[0], rtol=0.002):
        caveats.insert(0, "The contracts have prices for different hours, so their bills cannot be compared.")
    if unmet_kwh := round(max(one.results["summary"][one.controller]["unmet_kwh"] for one in findings), 1):
        caveats.insert(0, f"The loads lacked {unmet_kwh:g} kWh at their deadlines, and nothing is charged for that.")
    caveats += _on_what_is_left(min(findings, key=lambda one: one.total))
    if len({one.study.terms.installation.capacity_kwh for one in findings}) > 1:
        caveats.append("What a larger battery costs to buy is not counted.")
    if len({repr(one.study.terms.retail.config) for one in findings}) > 1:
        caveats.append("Standing charges are not counted, and they differ between contracts.")
    return caveats + caveats_on_terms(findings[0].study.terms)


def _on_what_is_left(finding: Finding) -> list[str]:
    outcomes = finding.outcomes
    more_kwh = np.mean(
        [one.traces[finding.controller].energy_kwh[-1] - one.baseline.energy_kwh[-1] for one in outcomes]
    )
    worth = abs(more_kwh) * np.nanmean(outcomes[0].home.prices.buy_per_kwh)
    if abs(more_kwh) < 0.05 or worth < _WORTH_A_WORD * abs(finding.saving()):
        return []
    return [
        f"{finding.who} ends with {abs(more_kwh):.1f} kWh {'more' if more_kwh > 0 else 'less'} in store than the "
        "battery left to itself. That is not counted, and in so short a run it matters."
    ]


def _month_title(month: str, findings: Sequence[Finding]) -> str:
    """Says so where only a part of the month is counted."""
    hours = max(data["hours_by_month"].get(month, 0) for one in findings for data in one.results["data"].values())
    whole_hours = 24 * calendar.monthrange(*map(int, month.split("-")))[1]
    return month if hours > whole_hours - 24 else f"{month} ({in_days(hours * HOUR_S)})"


def _amount(value: float | None) -> str:
    return "-" if value is None else f"{value:z.2f}"
