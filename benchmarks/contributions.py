"""What each part of the planner contributes: the capture of `sdp` with that part taken out."""

import multiprocessing
from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch

import numpy as np

from benchmarks.homes import data_folder, histories, protocol
from hems.model.history import History
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.results import interval_costs
from hems.sim.backtest.study import run_study
from hems.sim.backtest.terms import Terms, prepare_home

WITHOUT: dict[str, AbstractContextManager[object]] = {
    "nothing": nullcontext(),
    "error persistence": patch("hems.planning.sdp.HOURLY_PERSISTENCE", 0.0),
    "the corridor": patch("hems.planning.rollout._corridor", lambda *_: None),
}


def costs(history: History, terms: Terms, part: str, controllers: list[str]) -> list[float]:
    with WITHOUT[part]:
        (outcome,) = run_study([prepare_home("", history, terms)], terms, controllers, jobs=1)
    return [float(interval_costs(outcome.home, terms, trace).sum()) for trace in outcome.traces.values()]


def main() -> None:
    data = data_folder(__doc__)
    terms = protocol(data)
    with multiprocessing.Pool(available_cores()) as pool:

        def table(homes: dict[str, History], terms: Terms, part: str, *controllers: str) -> np.ndarray:
            return np.array(pool.starmap(costs, [(one, terms, part, list(controllers)) for one in homes.values()], 1)).T

        homes = dict(list(histories(data / "homes").items())[1::2])
        rbc, ideal = table(homes, terms, "nothing", "rbc", "mpc-ideal")
        print(f"Capture on the {len(homes)} homes that no setting was chosen on:")
        for part in list(WITHOUT)[:-1]:
            (sdp,) = table(homes, terms, part, "sdp")
            print(f"  without {part:22} {(rbc - sdp).sum() / (rbc - ideal).sum():.1%}", flush=True)

        homes = histories(data / "fast", "sfh*")
        print(f"EUR at one-minute resolution, for {' and '.join(homes)}:")
        for part in ("nothing", "the corridor"):
            smpc, sdp = table(homes, terms, part, "smpc-fg", "sdp").round(2)
            print(f"  without {part:22} smpc-fg {smpc}  sdp {sdp}", flush=True)


if __name__ == "__main__":
    main()
