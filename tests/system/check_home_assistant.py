"""Run by `make test-home-assistant`."""

import json
import os
import subprocess
from contextlib import contextmanager

import pytest

from hems.mqtt.discovery import discovery_document
from hems.sim.emulators.meters import BydEmulator
from hems.sim.emulators.server import TcpServer
from tests.support.home import eventually
from tests.support.mosquitto import Mosquitto


@contextmanager
def home_assistant(broker_port):
    command = [
        "chroot",
        os.environ["HOME_ASSISTANT_ROOT"],
        "/opt/ha/bin/python",
        "/opt/home_assistant_core.py",
        str(broker_port),
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env={"PATH": os.environ["PATH"]}
    ) as core:

        def ask(*request):
            print(json.dumps(request), file=core.stdin, flush=True)
            return json.loads(core.stdout.readline())

        yield ask


def test_every_entity_appears_without_a_warning_and_every_control_moves_the_battery(home):
    home.give_history()
    with (
        Mosquitto(home.folder) as broker,
        TcpServer(BydEmulator(home.plant), rtu_frames=True) as bmu,
        home_assistant(broker.port) as ask,
    ):
        home.document |= {
            "mqtt": {"host": "127.0.0.1", "port": broker.port},
            "bmu": {"host": "127.0.0.1", "port": bmu.port},
        }
        ask("states")

        def use(entity_id, service, **data):
            ask("call", entity_id.partition(".")[0], service, {"entity_id": entity_id, **data})

        def expect(entity_id, state, battery_kw):
            home.run_until(lambda: ask("states")[entity_id]["state"] == state and battery_kw(home.plant.battery_kw))

        with home.daemon():
            announced = discovery_document(home.config.mqtt, "EUR")["components"].values()
            entity_ids = {entity["default_entity_id"] for entity in announced}
            home.run_until(
                lambda: (
                    {name for name, one in ask("states").items() if one["state"] not in ("unknown", "unavailable")}
                    == entity_ids - {"button.hems_replan"}
                )
            )
            states = ask("states")
            assert states["sensor.hems_buy_price"]["state"] == "0.1"
            assert len(states["sensor.hems_plan"]["battery_low_kw"]) == 48
            assert "| 12:00 | 0.1 |" in ask("dashboard")[-1]

            expect("select.hems_mode", "optimise", lambda power_kw: power_kw < -1)
            use("switch.hems_allow_grid_charging", "turn_off")
            expect("switch.hems_allow_grid_charging", "off", lambda power_kw: power_kw >= -0.01)
            use("switch.hems_allow_grid_charging", "turn_on")
            for mode, battery_kw in {
                "charge": -5.12,
                "hold": 0,
                "discharge": 5.12,
                "off": 1,
                "self-consumption": 1,
            }.items():
                use("select.hems_mode", "select_option", option=mode)
                expect("select.hems_mode", mode, pytest.approx(battery_kw, abs=0.02).__eq__)
                assert home.emulator.order().high_kw == float("inf") or mode != "off"
            use("number.hems_reserve", "set_value", value=90)
            expect("number.hems_reserve", "90.0", lambda power_kw: abs(power_kw) < 0.01)
            plans = home.run(30).tally.plans
            use("button.hems_replan", "press")
            home.run_until(lambda: home.service.daemon.status.tally.plans > plans)
            assert home.clock.elapsed_s < 3600  # So it was not the hourly plan.

            home.server.is_down = True
            home.server.drop_connections()
            home.run_until(lambda: ask("states")["binary_sensor.hems_problem"]["state"] == "on")
            assert "no readings" in ask("states")["binary_sensor.hems_problem"]["reason"]
            assert ask("states")["sensor.hems_grid_power"]["state"] == "unknown"
            home.server.is_down = False
        eventually(lambda: {one["state"] for one in ask("states").values()} == {"unavailable"})
        assert ask("warnings") == []
