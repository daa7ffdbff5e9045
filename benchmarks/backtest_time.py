"""The time of a backtest on the daemon's terms, how it grows with the data, and what more cores give."""

import time
from dataclasses import replace

from benchmarks.homes import data_folder
from benchmarks.owners import request
from benchmarks.targets import Targets
from hems.model.time import DAY_S
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.request import studies_of
from hems.sim.backtest.study import run_studies

DAYS = 60


def main() -> None:
    owners, targets = data_folder(__doc__) / "owners", Targets()
    asked = request(owners, [owners / "homes" / "de_konstanz.csv"], ["de-dynamic"], ["smpc-fg"])

    def seconds(days: int, jobs: int) -> float:
        assert asked.start_s is not None
        studies = studies_of(replace(asked, end_s=asked.start_s + days * DAY_S))
        clock = time.process_time if jobs == 1 else time.perf_counter
        start_s = clock()
        run_studies(studies, jobs)
        return clock() - start_s

    seconds(1, 1)  # Builds the solvers.
    whole_s = seconds(DAYS, 1)
    targets.at_most(f"a home-year on one core, scaled from {DAYS} days", whole_s * 365 / DAYS, 30, "s")
    targets.at_most("  times as long as a tenth of it", whole_s / seconds(DAYS // 10, 1), 12)
    print(f"On {available_cores()} cores it is {whole_s / seconds(DAYS, available_cores()):.1f} times as fast.")
    targets.exit()


if __name__ == "__main__":
    main()
