"""The inner loop's jitter while solves run, as the inverter sees it."""

import subprocess
import sys
import time

import numpy as np

from benchmarks.live import live_daemon
from benchmarks.targets import Targets
from hems.config.mqtt import MqttConfig
from hems.mqtt.client import make_client
from hems.status.client import fetch_status

SECONDS = 200
_SOLVE_FOR_EVER = """
from benchmarks.problems import generated_problems
from hems.planning.planner import make_plan
(problem,) = generated_problems(1, 192)
while True:
    make_plan(problem)
"""


def main() -> None:
    targets = Targets()
    with live_daemon(sys.executable) as live:
        client = make_client(MqttConfig(host="127.0.0.1"))
        client.connect("127.0.0.1", live.broker_port)
        client.loop_start()
        live.emulator.ticks_s.clear()
        # The daemon allows itself a plan every ten seconds. So that every tick meets a solve, another runs beside it.
        with subprocess.Popen([sys.executable, "-c", _SOLVE_FOR_EVER]) as rival:
            try:
                for _ in range(SECONDS // 5):
                    client.publish("hems/replan/set", "PRESS")
                    time.sleep(5)
            finally:
                rival.kill()
        jitter_ms = 1000 * np.abs(np.diff(live.emulator.ticks_s) - 1)
        print(
            f"{len(jitter_ms)} ticks and {fetch_status(live.state_dir)['plans']} plans of its own; "
            f"the worst tick was {jitter_ms.max():.1f} ms off."
        )
    targets.at_most("tick jitter at p99", float(np.quantile(jitter_ms, 0.99)), 50, "ms")
    targets.exit()


if __name__ == "__main__":
    main()
