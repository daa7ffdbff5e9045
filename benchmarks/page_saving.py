"""The saving that the daemon's page shows after a demo week, beside the backtest's for the same week."""

from dataclasses import replace

from benchmarks.homes import data_folder, histories, instant_s, protocol
from hems.config.home import PlannerConfig
from hems.planning.live import terminal_value_per_kwh
from hems.sim.backtest.results import interval_costs
from hems.sim.backtest.study import run_study
from hems.sim.backtest.terms import prepare_home
from hems.sim.demo import Demo, script_of


def main() -> None:
    data = data_folder(__doc__)
    (history,) = histories(data / "homes", "konstanz.csv").values()
    script = script_of(history, protocol(data).market, instant_s("2025-08-01"), hours=168)
    demo = Demo(script, None, lambda _service: None).run()
    print(demo)

    terms = replace(
        protocol(data), start_s=script.start_s, end_s=script.end_s, horizon=PlannerConfig().horizon(), is_live=True
    )
    (outcome,) = run_study([prepare_home("", history, terms)], terms, ["rbc", "smpc-fg"], jobs=1)
    rbc, ours = outcome.traces.values()
    cash = interval_costs(outcome.home, terms, rbc).sum() - interval_costs(outcome.home, terms, ours).sum()
    stored = terminal_value_per_kwh(terms.installation, terms.steps_at(script.end_s - 1)) * (
        ours.energy_kwh[-1] - rbc.energy_kwh[-1]
    )
    print(
        f"The page shows {demo['saving_shown']:.2f}. The backtest saves {cash:.2f}, "
        f"or {cash + stored:.2f} with its stored energy valued."
    )


if __name__ == "__main__":
    main()
