"""Install size, memory, idle load, start-up, disk writes and solve time, beside EMHASS from PyPI.

Both are installed afresh under build/.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from benchmarks.live import heavy_home, live_daemon
from benchmarks.memory import family, proc_value, pss_mb
from benchmarks.problems import generated_problems
from benchmarks.targets import Targets
from hems.config.load import parse_config
from hems.daemon.service import started
from hems.model.time import DAY_S
from hems.planning.planner import make_plan
from hems.sim.clock import SteppedClock
from hems.sim.emulators.server import TcpServer
from hems.system.fetch import fetch
from hems.system.logs import logging_to_stderr

ROOT = Path(__file__).resolve().parents[1]
EMHASS = "emhass==0.18.7"
IDLE_S = 60


def installed(name: str, requirement: str, afresh: bool) -> tuple[str, float]:
    """The new environment's Python, and its size in MB."""
    folder = ROOT / "build" / name
    if afresh or not folder.exists():
        shutil.rmtree(folder, ignore_errors=True)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", requirement], check=True, stderr=subprocess.DEVNULL)
    return str(folder / "bin/python"), int(subprocess.check_output(["du", "-sk", folder]).split()[0]) * 1024 / 1e6


def cpu_s(pids: list[int]) -> float:
    return sum(int(ticks) for pid in pids for ticks in Path(f"/proc/{pid}/stat").read_text().split()[13:15]) / 100


def written_in_a_day_mb() -> float:
    """What the kernel sends to the disk for the daemon over one simulated day, without the journal's log."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=ROOT / "build")))
        start_s = time.time() // DAY_S * DAY_S
        emulator, document = heavy_home(folder, start_s, lambda device: stack.enter_context(TcpServer(device)).port)
        document["control"] |= {"tick_s": 30, "stale_after_s": 90}
        clock = SteppedClock(start_s, emulator.advance)
        config = parse_config(document | {"log": {"level": "error"}}, folder)
        stack.enter_context(logging_to_stderr(config.log))
        daemon = stack.enter_context(started(config, clock)).daemon
        before = proc_value("self", "io", "write_bytes")
        while clock.elapsed_s < DAY_S:
            daemon.tick()
            daemon.settle(60)
            clock.sleep(30)
        return (proc_value("self", "io", "write_bytes") - before) / 1e6


def compare_solves(emhass_python: str, targets: Targets) -> None:
    for steps in (24, 96):
        problems = list(generated_problems(10, steps))
        days = [
            {
                "minutes": 60 * one.step_hours[0],
                "soc": one.energy_kwh / 7.68,
                "net_kw": one.net_load.mean_kw.tolist(),
                "buy": one.buy_per_kwh.tolist(),
                "sell": one.sell_per_kwh.tolist(),
            }
            for one in problems
        ]
        theirs = json.loads(
            subprocess.check_output(
                [emhass_python, ROOT / "benchmarks/emhass_solve.py"], input=json.dumps(days).encode()
            )
        )
        make_plan(problems[0])
        ours_ms = 1000 * median(make_plan(problem).solve_seconds for problem in problems * 3)
        print(f"{steps} steps: hems {ours_ms:.1f} ms. EMHASS is one process of {theirs['pss_mb']:.0f} MB.")
        for name, key in (("with its two default loads", "default_ms"), ("with the battery alone", "battery_only_ms")):
            targets.at_least(f"  times faster than {theirs[key]:.0f} ms {name}", theirs[key] / ours_ms, 8)


def main() -> None:
    targets = Targets()
    (python, size_mb) = installed("hems", str(ROOT), True)
    (emhass_python, emhass_mb) = installed("emhass", EMHASS, False)
    targets.at_most(f"install (EMHASS: {emhass_mb:.0f} MB)", size_mb, 450, "MB")
    with live_daemon(python) as live:
        targets.at_most("first policy at the inverter", live.first_policy_s, 3, "s")
        for page in ("", "metrics"):
            fetch((live.state_dir / "page-url").read_text() + page)
        pids = family(live.process.pid)
        before_s = cpu_s(pids)
        time.sleep(IDLE_S)
        targets.at_most("idle load, of one core", 100 * (cpu_s(pids) - before_s) / IDLE_S, 2, "%")
        targets.at_most(f"memory of {len(pids)} processes (PSS)", pss_mb(pids), 150, "MB")
    targets.at_most("written in a day", written_in_a_day_mb(), 20, "MB")
    compare_solves(emhass_python, targets)
    targets.exit()


if __name__ == "__main__":
    main()
