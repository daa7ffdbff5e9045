"""How much of the PV that an export or AC limit cuts off hems keeps, in four summer weeks from no history."""

from dataclasses import replace
from pathlib import Path

from benchmarks.homes import instant_s
from benchmarks.targets import Targets
from hems.config.load import parse_config
from hems.files.hints import Hints
from hems.model.history import History
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.results import results_of
from hems.sim.backtest.setup import Overrides, terms_of
from hems.sim.backtest.study import run_study
from hems.sim.backtest.terms import prepare_home
from hems.sim.household import generate_household

PEAK_PV_KW, LIMIT_KW = 8.5, 6.0
CONFIG = {
    "site": {"timezone": "Europe/Berlin"},
    "battery": {"capacity_kwh": 7.68, "max_charge_kw": 5.12, "max_discharge_kw": 5.12},
    "tariff": {"buy": {"energy_per_kwh": 0.33}, "sell": {"energy_per_kwh": 0.0786}},
}


def sunny_home() -> History:
    history = generate_household(instant_s("2025-06-02"), 28).history
    assert history.pv_kw is not None
    pv_kw = history.pv_kw * PEAK_PV_KW / history.pv_kw.max()
    return replace(history, net_load_kw=history.net_load_kw + history.pv_kw - pv_kw, pv_kw=pv_kw)


def main() -> None:
    targets = Targets()
    for limit in ("export_limit_kw", "ac_limit_kw"):
        config = parse_config(CONFIG | {"rules": {limit: LIMIT_KW, "allow_battery_export": False}}, Path())
        terms = terms_of(config, None, Hints(), Overrides())
        homes = [prepare_home("home", sunny_home(), terms)]
        rows = results_of(run_study(homes, terms, ["rbc", "smpc-fg", "mpc-ideal"], available_cores()), terms)["summary"]
        alone, ours, ideal = (row["curtailed_kwh"] for row in rows.values())
        print(f"{limit}: self-consumption loses {alone:.0f} kWh, hems {ours:.0f} and perfect foresight {ideal:.0f}")
        targets.at_least(
            "  share of the avoidable loss that hems avoids", 100 * (alone - ours) / (alone - ideal), 70, "%"
        )
    targets.exit()


if __name__ == "__main__":
    main()
