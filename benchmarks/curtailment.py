"""How much of the PV that an export or AC limit cuts off hems keeps, in four summer weeks from no history."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.homes import instant_s
from benchmarks.targets import Targets
from hems.config.load import parse_config
from hems.files.hints import Hints
from hems.model.battery import Battery
from hems.model.history import History
from hems.model.policy import clip
from hems.model.time import DAY_S, HOUR_S
from hems.sim.backtest.cores import available_cores
from hems.sim.backtest.results import results_of
from hems.sim.backtest.setup import Overrides, terms_of
from hems.sim.backtest.study import run_study
from hems.sim.backtest.terms import prepare_home
from hems.sim.household import generate_household

PEAK_PV_KW, LIMIT_KW, DAYS = 8.5, 6.0, 28
CONFIG = {
    "site": {"timezone": "Europe/Berlin"},
    "battery": {"capacity_kwh": 7.68, "max_charge_kw": 5.12, "max_discharge_kw": 5.12},
    "tariff": {"buy": {"energy_per_kwh": 0.33}, "sell": {"energy_per_kwh": 0.0786}},
}


def sunny_home() -> History:
    """The generated family's load, under a sky that is clear on most days."""
    history, random = generate_household(instant_s("2025-06-02"), DAYS).history, np.random.default_rng(0)
    assert history.pv_kw is not None
    hour = (history.edges_s[:-1] + history.step_s / 2) % DAY_S / HOUR_S
    clearness = np.repeat(random.choice([1, 0.95, 0.85, 0.5], DAYS, p=[0.5, 0.25, 0.15, 0.1]), len(history) // DAYS)
    pv_kw = PEAK_PV_KW * clearness * np.sin(np.pi * (hour - 3.5) / 16).clip(min=0)
    return replace(history, net_load_kw=history.net_load_kw + history.pv_kw - pv_kw, pv_kw=pv_kw)


def least_loss_kwh(history: History, limit: str, battery: Battery) -> float:
    """No controller loses less than one that stores only what would be cut off, and covers every load."""
    assert history.pv_kw is not None
    hours, energy_kwh, lost_kwh = history.step_s / HOUR_S, battery.min_energy_kwh, 0.0
    excess_kw = (history.pv_kw if limit == "ac_limit_kw" else -history.net_load_kw).clip(min=LIMIT_KW) - LIMIT_KW
    for load_kw, over_kw in zip(history.net_load_kw.tolist(), excess_kw.tolist(), strict=True):
        wanted_kw = -over_kw if over_kw else max(load_kw, 0)
        battery_kw = clip(wanted_kw, battery.floor_kw(energy_kwh, hours), battery.ceiling_kw(energy_kwh, hours))
        energy_kwh = battery.energy_after_kwh(energy_kwh, battery_kw, hours)
        lost_kwh += hours * (over_kw + min(battery_kw, 0))
    return lost_kwh


def main() -> None:
    targets, history = Targets(), sunny_home()
    for limit in ("export_limit_kw", "ac_limit_kw"):
        config = parse_config(CONFIG | {"rules": {limit: LIMIT_KW, "allow_battery_export": False}}, Path())
        terms = terms_of(config, None, Hints(), Overrides())
        outcomes = run_study(
            [prepare_home("home", history, terms)], terms, ["rbc", "smpc-fg", "mpc-ideal"], available_cores()
        )
        alone, ours, ideal = (row["curtailed_kwh"] for row in results_of(outcomes, terms)["summary"].values())
        least = least_loss_kwh(history, limit, terms.installation.battery)
        print(f"{limit}: kWh lost by rbc {alone:.0f}, hems {ours:.0f}, mpc-ideal {ideal:.0f}; at any cost {least:.0f}")
        share = (alone - ours) / (alone - ideal)
        targets.at_least("  share of what perfect foresight avoids", 100 * share, 70, "%")
    targets.exit()


if __name__ == "__main__":
    main()
