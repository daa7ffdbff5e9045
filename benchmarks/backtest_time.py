"""The time of a backtest on one core, and how it grows with the data."""

import time
from dataclasses import replace

from benchmarks.homes import data_folder, histories, protocol
from benchmarks.targets import Targets
from hems.sim.backtest.study import run_study
from hems.sim.backtest.terms import prepare_home


def main() -> None:
    data, targets = data_folder(__doc__), Targets()
    whole, (history,) = protocol(data), histories(data / "homes", "sfh03.csv").values()
    seconds = []
    for terms in (whole, replace(whole, start_s=whole.end_s - (whole.end_s - whole.start_s) / 10)):
        start_s = time.perf_counter()
        run_study([prepare_home("", history, terms)], terms, ["smpc-fg"], jobs=1)
        seconds.append(time.perf_counter() - start_s)
    targets.at_most("one home, five months, smpc-fg", seconds[0], 60, "s")
    targets.at_most("  times as long as a tenth of it", seconds[0] / seconds[1], 12)
    targets.exit()


if __name__ == "__main__":
    main()
