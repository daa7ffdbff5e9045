"""What planning a car together with the battery saves, beside charging it in the cheapest hours."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.owners import LEAST_MEAN_SAVING, request
from benchmarks.targets import Targets
from hems.model.loads import Load
from hems.model.time import HOUR_S
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.request import studies_of
from hems.sim.backtest.results import interval_totals, results_of
from hems.sim.backtest.sessions import read_sessions
from hems.sim.backtest.study import Study, run_studies, run_study
from hems.sim.backtest.terms import Home, Terms

CAR = Load("car", 7.4)
CASES = {"de_konstanz": "commuter_a", "nl_toon": "commuter_b"}


def cheapest_hours_cost(home: Home, terms: Terms) -> float:
    """Bill and wear with the battery left to itself, and each session in its hours of the lowest buy price."""
    period, car_kw = home.period, np.zeros(len(home.period))
    for session in home.sessions:
        room_kwh = CAR.max_kw * np.diff(period.edges_s.clip(session.from_s, session.by_s)) / HOUR_S
        order = np.argsort(home.prices.buy_per_kwh, kind="stable")
        taken_kwh = np.diff(np.cumsum(room_kwh[order]).clip(max=session.energy_kwh), prepend=0)
        car_kw[order] += taken_kwh * HOUR_S / period.step_s
    with_car = replace(home, sessions=(), period=replace(period, net_load_kw=period.net_load_kw + car_kw))
    (outcome,) = run_study([with_car], terms, ["rbc"], jobs=1)
    return float(interval_totals(with_car, terms, outcome.baseline).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with owners/ and prices/")
    parser.add_argument("--jobs", type=int, default=available_cores())
    given, targets = parser.parse_args(), Targets()
    owners, studies = given.data / "owners", list[Study]()
    for home, car in CASES.items():
        sessions = read_sessions(owners / "cars" / f"{car}.csv", CAR)
        for study in studies_of(request(owners, [owners / "homes" / f"{home}.csv"], [*LEAST_MEAN_SAVING], ["smpc-fg"])):
            studies.append(replace(study, homes=[replace(study.homes[0], sessions=sessions)]))
    savings, leads, unmet_kwh = [], [], 0.0
    print("Saving after wear in EUR, against charging at once:")
    for study, (outcome,) in zip(studies, run_studies(studies, given.jobs), strict=True):
        home, row = outcome.home, results_of([outcome], study.terms)["summary"]["smpc-fg"]
        simple = interval_totals(home, study.terms, outcome.baseline).sum() - cheapest_hours_cost(home, study.terms)
        print(
            f"  {home.name:12} {study.name:11} cheapest hours {simple:6.1f}  hems {row['saving']:6.1f}  "
            f"({row['solver_failures']} plans failed)"
        )
        savings.append(row["saving"])
        leads.append(row["saving"] - simple)
        unmet_kwh += row["unmet_kwh"]
    targets.at_least("sum of the savings", sum(savings), 1940, "EUR")
    targets.at_least("smallest lead over the cheapest hours", min(leads), 0, "EUR")
    targets.at_most("unmet", unmet_kwh, 0.01, "kWh")
    targets.exit()


if __name__ == "__main__":
    main()
