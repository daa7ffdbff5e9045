"""The daemon's memory at rest and at its highest, without flexible loads and with three."""

import sys
import time
from pathlib import Path

from paho.mqtt.publish import single

from benchmarks.live import live_daemon
from benchmarks.targets import Targets
from hems.system.fetch import fetch

LOADS = [
    {"name": "car", "max_kw": 11, "min_kw": 4.1, "daily_kwh": 30},
    {"name": "water", "max_kw": 2, "on_off": True, "daily_kwh": 6, "ready_by": "18:00"},
    {"name": "pool", "max_kw": 1, "daily_kwh": 4, "ready_by": "22:00"},
]
REPLANS, REPLAN_EVERY_S = 5, 12


def family(pid: int) -> list[int]:
    children = [
        int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return [pid, *children]


def proc_value(pid: int | str, file: str, key: str) -> float:
    return next(
        float(line.split()[1]) for line in Path(f"/proc/{pid}/{file}").read_text().splitlines() if line.startswith(key)
    )


def pss_mb(pids: list[int]) -> float:
    return sum(proc_value(pid, "smaps_rollup", "Pss:") for pid in pids) * 1024 / 1e6


def main() -> None:
    targets = Targets()
    for loads in ([], LOADS):
        with live_daemon(sys.executable, loads=loads) as live:
            pids, seen_mb, url = family(live.process.pid), [], (live.state_dir / "page-url").read_text()
            for _ in range(REPLANS):
                single("hems/replan/set", "PRESS", hostname="127.0.0.1", port=live.broker_port)
                until_s = time.monotonic() + REPLAN_EVERY_S
                while time.monotonic() < until_s:
                    seen_mb.append(pss_mb(pids))
                    time.sleep(0.05)
                fetch(url)
            print(*(line for line in fetch(url + "metrics").decode().splitlines() if line.startswith("hems_plans")))
        targets.at_most(f"with {len(loads)} loads, at rest (PSS)", seen_mb[-1], 150, "MB")
        targets.at_most("  at its highest", max(seen_mb), 150, "MB")
    targets.exit()


if __name__ == "__main__":
    main()
