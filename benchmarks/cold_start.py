"""What a new owner with no history saves against self-consumption in the first 1, 7 and 30 days."""

from dataclasses import replace

import numpy as np

from benchmarks.homes import as_daemon, data_folder, histories, instant_s, protocol
from hems.model.time import DAY_S
from hems.planning.live import terminal_value_per_kwh
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.results import interval_costs
from hems.sim.backtest.study import Outcome, run_study
from hems.sim.backtest.terms import Terms, prepare_home

STARTS = ("2025-07-20T08:00", "2025-09-15T14:00", "2025-11-10T19:00")
DAYS = (1, 7, 30)
CONTROLLERS = ("smpc-fg",)


def saving(outcome: Outcome, terms: Terms, controller: str, days: int) -> float:
    """What is left in each battery counts at its terminal value."""
    home = outcome.home
    count = round(days * DAY_S / home.period.step_s)
    value = terminal_value_per_kwh(terms.installation, home.prices)

    def cost(name: str) -> float:
        trace = outcome.traces[name]
        return float(interval_costs(home, terms, trace)[:count].sum() - value * trace.energy_kwh[count - 1])

    return cost("rbc") - cost(controller)


def main() -> None:
    data = data_folder(__doc__)
    everyone, runs = list(histories(data / "homes").items()), []
    for turn, start_s in enumerate(map(instant_s, STARTS)):
        terms = replace(as_daemon(protocol(data)), start_s=start_s, end_s=start_s + max(DAYS) * DAY_S, cold_start=True)
        homes = [prepare_home(name, history, terms) for name, history in everyone[turn :: len(STARTS)]]
        runs += [(outcome, terms) for outcome in run_study(homes, terms, ["rbc", *CONTROLLERS], available_cores())]
    for controller in CONTROLLERS:
        for days in DAYS:
            savings = np.array([saving(outcome, terms, controller, days) for outcome, terms in runs])
            print(
                f"{controller:8} {days:2} days: mean {savings.mean():+.2f} EUR, worst {savings.min():+.2f}, "
                f"more than a cent worse in {(savings < -0.01).sum()} of {len(savings)}"
            )


if __name__ == "__main__":
    main()
