"""Times EMHASS's MPC on the days given on standard input. `footprint` runs it on EMHASS's own Python."""

import asyncio
import json
import logging
import sys
import time
from pathlib import Path
from statistics import median

import emhass.command_line  # The application, for its true size in memory.
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

SAME_BATTERY = {
    "set_use_pv": True,
    "set_use_battery": True,
    "set_nodischarge_to_grid": False,
    "battery_nominal_energy_capacity": 7680,
    "battery_charge_power_max": 5120,
    "battery_discharge_power_max": 5120,
    "battery_charge_efficiency": 0.98,
    "battery_discharge_efficiency": 0.98,
    "battery_minimum_state_of_charge": 0.0,
    "battery_maximum_state_of_charge": 1.0,
    "num_threads": 1,
}


async def optimiser(minutes: int, steps: int, changes: dict[str, int]) -> Optimization:
    data, log = Path(emhass.__file__).with_name("data"), logging.getLogger("emhass")
    paths = {"data_path": data, "root_path": data.parent, "associations_path": data / "associations.csv"}
    config = await utils.build_config(paths, log, data / "config_defaults.json")
    config |= SAME_BATTERY | changes | {"optimization_time_step": minutes}
    sections = utils.get_yaml_parse(await utils.build_params(paths, {"time_zone": "UTC"}, config, log), log)
    return Optimization(*sections, "unit_load_cost", "unit_prod_price", "profit", paths, log, num_timesteps=steps)


def median_ms(days: list[dict], changes: dict[str, int]) -> float:
    minutes, steps = round(days[0]["minutes"]), len(days[0]["buy"])
    mpc = asyncio.run(optimiser(minutes, steps, changes))
    index = pd.date_range("2025-10-01", periods=steps, freq=f"{minutes}min", tz="UTC")
    times_ms = []
    for day in [days[0], *days]:
        net_w = 1000 * pd.Series(day["net_kw"], index)
        prices = pd.DataFrame({"unit_load_cost": day["buy"], "unit_prod_price": day["sell"]}, index)
        start_s = time.perf_counter()
        mpc.perform_naive_mpc_optim(prices, (-net_w).clip(lower=0), net_w.clip(lower=0), steps, day["soc"], 0.0)
        times_ms.append(1000 * (time.perf_counter() - start_s))
        if mpc.optim_status != "Optimal":
            sys.exit(f"EMHASS ended with {mpc.optim_status}")
    return median(times_ms[1:])  # The first call builds the model.


def main() -> None:
    logging.disable(logging.WARNING)
    days = json.load(sys.stdin)
    times_ms = {
        "default_ms": median_ms(days, {}),
        "battery_only_ms": median_ms(days, {"number_of_deferrable_loads": 0}),
    }
    pss_kb = next(
        line.split()[1] for line in Path("/proc/self/smaps_rollup").read_text().splitlines() if line.startswith("Pss:")
    )
    print(json.dumps(times_ms | {"pss_mb": int(pss_kb) * 1024 / 1e6}))


if __name__ == "__main__":
    main()
