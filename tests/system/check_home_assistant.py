"""Run by `make test-home-assistant`."""

import json
import os
import random
import re
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from hems.files.clean_csv import price_lines
from hems.model.time import DAY_S
from hems.mqtt.discovery import discovery_document
from hems.sim.emulators.meters import BydEmulator
from hems.sim.emulators.server import TcpServer
from hems.sim.household import generate_household
from hems.sim.rig import home_of
from tests.support.home import NOON_S, eventually
from tests.support.mosquitto import Mosquitto, Peer


@contextmanager
def home_assistant(broker_port, automations=()):
    command = [
        "chroot",
        os.environ["HOME_ASSISTANT_ROOT"],
        "/opt/ha/bin/python",
        "/opt/home_assistant_core.py",
        str(broker_port),
        json.dumps(automations),
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env={"PATH": os.environ["PATH"]}
    ) as core:

        def ask(*request):
            print(json.dumps(request), file=core.stdin, flush=True)
            return json.loads(core.stdout.readline())

        yield ask


@contextmanager
def connected(home):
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
        yield ask


def test_every_entity_appears_without_a_warning_and_every_control_moves_the_battery(home):
    home.give_history()
    with connected(home) as ask:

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
                    == entity_ids - {"button.hems_replan", "sensor.hems_price_source"}  # The tariff is fixed.
                )
            )
            states = ask("states")
            assert states["sensor.hems_buy_price"]["state"] == "0.1"
            assert states["binary_sensor.hems_curtail"]["state"] == "off"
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
            plans = home.run(30).since_start.plans
            use("button.hems_replan", "press")
            home.run_until(lambda: home.service.daemon.status.since_start.plans > plans)
            assert home.clock.elapsed_s < 3600  # So it was not the hourly plan.

            home.server.is_down = True
            home.server.drop_connections()
            home.run_until(lambda: ask("states")["binary_sensor.hems_problem"]["state"] == "on")
            assert "no readings" in ask("states")["binary_sensor.hems_problem"]["reason"]
            assert ask("states")["sensor.hems_grid_power"]["state"] == "unknown"
            home.server.is_down = False
        eventually(lambda: {one["state"] for one in ask("states").values()} == {"unavailable"})
        assert ask("warnings") == []
        assert_each_plan_came_with_its_attributes(ask("recorded"))


def assert_each_plan_came_with_its_attributes(rows):
    plans = [(state, text) for name, state, text in rows if name == "sensor.hems_plan" and state[0].isdigit()]
    assert all("soc_percent" in json.loads(text) for _, text in plans)
    assert len(set(plans)) == len(dict(plans)) > 1


def test_the_blueprints_and_the_manuals_recipe_run_a_car_and_let_go_when_hems_is_silent(home):
    manual = (Path(__file__).parents[2] / "docs/loads-home-assistant.md").read_text()
    automations = yaml.safe_load(re.search("```yaml(.*?)```", manual, re.S)[1])
    current = "evcc/loadpoints/1/maxCurrent/set"
    report = {"path": "hems/load_power.yaml", "input": {"load": "Hot water", "power": "sensor.tank"}}
    home.give_history()
    home.document["loads"] = [{"name": "car", "min_kw": 4.14, "max_kw": 11}, {"name": "Hot water", "max_kw": 2}]
    with (
        Mosquitto(home.folder) as broker,
        Peer(broker.port) as peer,
        home_assistant(broker.port, [*automations, {"use_blueprint": report}]) as ask,
    ):
        home.document["mqtt"] = {"host": "127.0.0.1", "port": broker.port}

        def modes():
            return [payload.decode() for topic, payload in peer.heard if topic == "evcc/loadpoints/1/mode/set"]

        def state(entity_id):
            return ask("states").get(entity_id, {}).get("state")

        def use(entity_id, value):
            ask("call", entity_id.partition(".")[0], "set_value", {"entity_id": entity_id, "value": value})

        ask("states")
        with home.daemon():
            home.run_until(lambda: state("number.hems_load_car_need") == "0.0" and modes() == ["pv"])
            use("number.hems_load_car_need", 30)  # More than the cheap hour gives.
            home.run_until(lambda: modes()[-1] == "now" and peer.last(current) in ("15.8", "15.9"))
            use("text.hems_load_car_ready_by", "13:00")
            home.run_until(lambda: state("text.hems_load_car_ready_by") == "13:00")
            assert 19 <= float(state("sensor.hems_load_car_shortfall")) < 21
            home.run_until(lambda: ask("states")["sensor.hems_load_car_next_run"].get("power_kw", [0])[0] > 10)

            ask("set", "sensor.tank", "1900", {"unit_of_measurement": "W"})
            peer.send("evcc/loadpoints/1/chargePower", "10500")
            home.run_until(lambda: [load.measured_kw for load in home.service.daemon.status.loads] == [10.5, 1.9])

            # hems hangs: it stays connected, and renews nothing.
            assert ask("warnings") == []
            time.sleep(1)  # For what is still on its way.
            ask("skip", 200)
            eventually(lambda: modes()[-1] == "pv")
            assert peer.last(current) == "16"
            home.run_until(lambda: modes()[-1] == "now")
            peer.send("evcc/loadpoints/1/connected", "false")
            home.run_until(lambda: modes()[-1] == "pv" and state("sensor.hems_load_car_setpoint") == "unknown")

            home.run(3600)  # From now on the cheapest hour is tomorrow's noon.
            peer.send("hems/need/set", '{"load": "car", "energy_kwh": 5, "by": "13:00"}')
            home.run_until(lambda: modes()[-1] == "off")
        eventually(lambda: modes()[-1] == "pv")
        assert ask("warnings") == []


@pytest.mark.timeout(1500)
def test_a_day_makes_under_20_000_rows_in_the_recorder(home):
    """A generated home whose load and PV differ at every reading, with clouds, a kettle and a hob."""
    household, draw = generate_household((NOON_S // DAY_S - 14) * DAY_S, 18), random.Random(0)
    means_kw = home_of(household.history, NOON_S)
    home.database.import_history(household.history.between(0, NOON_S))
    (home.folder / "prices.csv").write_text("".join(price_lines(household.market)))
    with connected(home) as ask:
        home.document |= {
            "tariff": {"sources": [{"kind": "csv", "path": "prices.csv"}]},
            "control": {"enabled": True, "tick_s": 5, "stale_after_s": 30},
        }
        with home.daemon():
            eventually(lambda: home.run(5) and "start" in ask("states").get("sensor.hems_plan", {}))
            for step in range(DAY_S // 5):
                load_kw, pv_kw = means_kw(home.clock.elapsed_s)
                home.load_kw = load_kw * draw.uniform(0.7, 1.3) + 2 * (step % 1500 < 120 and step % 12 < 6)
                home.pv_kw = pv_kw * draw.uniform(0.7, 1.1)
                home.run(5)
                if step % 50 == 0:
                    ask("dashboard")  # So that Home Assistant keeps up, and the broker drops nothing.
        eventually(lambda: {one["state"] for one in ask("states").values()} == {"unavailable"})
        rows = ask("recorded")
        assert ask("warnings") == []
    counts = Counter(name for name, _, _ in rows)
    attributes_kb = sum(map(len, {text for _, _, text in rows})) / 1000
    print(f"{len(rows)} rows and {attributes_kb:.0f} kB of attributes; most:", counts.most_common(8), file=sys.stderr)
    assert ["sensor.hems_price_source", "csv"] in [row[:2] for row in rows]
    assert counts["sensor.hems_net_load"] >= 1400
    assert len(rows) < 20_000
    assert attributes_kb < 400
    assert_each_plan_came_with_its_attributes(rows)
