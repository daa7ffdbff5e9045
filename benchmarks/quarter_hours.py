"""Quarter-hour planning against hourly planning, with quarter-hour prices and one-minute homes."""

from dataclasses import replace

from benchmarks.homes import as_daemon, data_folder, histories, instant_s, protocol
from hems.files.hints import Hints
from hems.files.reader import read_prices
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.results import results_of
from hems.sim.backtest.study import run_study
from hems.sim.backtest.terms import prepare_home

CONTROLLERS = ("rbc", "smpc-fg", "sdp")


def main() -> None:
    data = data_folder(__doc__)
    spot = read_prices(data / "prices" / "de_lu_2025q4_15min.csv", Hints())[0]["price"]
    # The paper's tariff is the wholesale price plus these amounts.
    market = {
        "buy": replace(spot, per_kwh=spot.per_kwh + 0.31068),
        "sell": replace(spot, per_kwh=(spot.per_kwh - 0.00932).clip(0)),
    }
    base = replace(
        as_daemon(protocol(data)), market=market, start_s=instant_s("2025-10-01"), end_s=instant_s("2025-11-12")
    )
    homes = histories(data / "fast", "sfh*")
    print("Mean cost a home in EUR, over six weeks, planned every hour:")
    for step_s in (3600, 900):
        terms = replace(base, horizon=replace(base.horizon, step_s=step_s))
        outcomes = run_study(
            [prepare_home(name, one, terms) for name, one in homes.items()], terms, CONTROLLERS, available_cores()
        )
        results = results_of(outcomes, terms)
        costs = "  ".join(
            f"{name} {row['total_cost']:.2f} ({row['solver_failures']} failures)"
            for name, row in results["summary"].items()
        )
        print(
            f"  steps of {step_s // 60} min: {costs}  band {results['forecast']['coverage_80']:.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
