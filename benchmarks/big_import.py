"""The memory and time of importing three years of one-minute rows."""

import resource
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from benchmarks.targets import Targets

CONFIG = """
site = { timezone = "Europe/Berlin" }
battery = { capacity_kwh = 7.68, max_charge_kw = 5, max_discharge_kw = 5 }
tariff = {}
"""


def main() -> None:
    start, zone, targets = datetime(2022, 1, 1, tzinfo=UTC), ZoneInfo("Europe/Berlin"), Targets()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "hems.toml").write_text(CONFIG)
        # The hardest ordinary form: local times, decimal commas, and counters in three columns.
        with Path(folder, "meter.csv").open("w") as file:
            file.write("Zeit;Bezug (kWh);Einspeisung (kWh);Erzeugung (kWh)\n")
            for minute in range(3 * 365 * 1440):
                counters = f"{minute * 0.011:.3f};{minute * 0.004:.3f};{minute * 0.009:.3f}".replace(".", ",")
                file.write(f"{(start + timedelta(minutes=minute)).astimezone(zone):%d.%m.%Y %H:%M};{counters}\n")
        start_s = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "hems", "import", "meter.csv", "--config", "hems.toml"], cwd=folder, check=True
        )
    print(f"It took {time.perf_counter() - start_s:.0f} s.")
    targets.at_most("peak memory", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6, 300, "MB")
    targets.exit()


if __name__ == "__main__":
    main()
