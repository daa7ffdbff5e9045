"""The owners' benchmark: what hems saves after wear on measured homes and ordinary contracts, on the daemon's terms."""

import argparse
import json
from pathlib import Path

import numpy as np

from benchmarks.homes import instant_s
from benchmarks.targets import Targets
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.request import Request, studies_of
from hems.sim.backtest.results import Row, results_of
from hems.sim.backtest.study import run_studies
from hems.sim.losses import PLANTS

LEAST_MEAN_SAVING = {"de-dynamic": 25, "de-module3": 64, "nl-dynamic": 86, "night-rate": 121}
CONTRACTS = (*LEAST_MEAN_SAVING, "flat")
TUNED_ON = ("de_konstanz", "be_energieid", "nl_toon", "nl_zonneplan")
"""Settings are chosen on these homes alone."""

Savings = dict[str, float]
"""By home."""


def request(owners: Path, homes: list[Path], contracts: list[str], controllers: list[str], **more: object) -> Request:
    return Request(
        homes,
        [owners / "contracts" / f"{name}.toml" for name in contracts],
        start_s=instant_s("2025-02-01"),
        end_s=instant_s("2025-12-20"),
        controllers=controllers,
        **more,  # type: ignore[arg-type]
    )


def measure(jobs: int, *requests: Request) -> list[dict[str, Row]]:
    """For each request, the results by contract. They run together, to share their forecasts."""
    asked = [studies_of(one) for one in requests]
    outcomes = iter(run_studies([study for studies in asked for study in studies], jobs))
    return [{study.name: results_of(next(outcomes), study.terms) for study in studies} for studies in asked]


def savings(results: Row, controller: str) -> Savings:
    return {home: rows[controller]["saving"] for home, rows in results["homes"].items()}


def show(name: str, by_home: Savings) -> None:
    halves = [[value for home, value in by_home.items() if (home in TUNED_ON) == tuned] for tuned in (True, False)]
    tuned, held_out = (f"{np.mean(half):7.1f}" if half else f"{'-':>7}" for half in halves)
    each = " ".join(f"{value:6.1f}" for value in by_home.values())
    print(f"{name:24}{np.mean([*by_home.values()]):7.1f}{tuned}{held_out} | {each}", flush=True)


def check(targets: Targets, by_contract: dict[str, Row], controller: str) -> None:
    for contract, results in by_contract.items():
        ours = savings(results, controller)
        if contract in LEAST_MEAN_SAVING:
            targets.at_least(f"{contract}: mean", float(np.mean([*ours.values()])), LEAST_MEAN_SAVING[contract], "EUR")
        targets.at_least(f"{contract}: worst home", min(ours.values()), -0.2 if contract == "flat" else 0, "EUR")
        if contract == "night-rate":
            lead = min(ours[home] - timer for home, timer in savings(results, "timer").items())
            targets.at_least(f"{contract}: smallest lead over the timer", lead, 0, "EUR")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with owners/ and prices/")
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=["ideal", "measured"])
    parser.add_argument("--contracts", nargs="+", default=CONTRACTS)
    parser.add_argument("--homes", nargs="+", help="by name; all if left out")
    parser.add_argument("--controllers", nargs="+", default=["smpc-fg"], help="the first is held to the targets")
    parser.add_argument(
        "--weather", action="store_true", help="replay the homes that have weather forecasts, with them"
    )
    parser.add_argument("--jobs", type=int, default=available_cores())
    parser.add_argument("--json", type=Path, help="write all rows to this file")
    return parser.parse_args()


def main() -> None:
    given, targets = arguments(), Targets()
    owners, controllers = given.data / "owners", [*given.controllers, "timer"]
    names = given.homes or sorted(path.stem for path in (owners / ("weather" if given.weather else "homes")).iterdir())
    homes = [owners / "homes" / f"{name}.csv" for name in names]
    weather_path = owners / "weather" if given.weather else None
    requests = [
        request(owners, homes, given.contracts, controllers, plant=plant, weather_path=weather_path)
        for plant in given.plants
    ]
    by_plant = dict(zip(given.plants, measure(given.jobs, *requests), strict=True))
    if given.json:
        given.json.write_text(json.dumps(by_plant))
    print(f"Saving after wear in EUR: mean, tuned half, other half | {' '.join(names)}")
    for plant, by_contract in by_plant.items():
        print(f"On the {plant} plant:")
        for contract, results in by_contract.items():
            for controller in controllers if contract == "night-rate" else given.controllers:
                show(f"  {contract} {controller}", savings(results, controller))
    if "ideal" in by_plant and not (given.homes or given.weather):
        check(targets, by_plant["ideal"], controllers[0])
    targets.exit()


if __name__ == "__main__":
    main()
