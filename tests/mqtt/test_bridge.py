import json
import re
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from hems.model.time import iso
from hems.mqtt.discovery import discovery_document
from tests.support.home import NOON_S, eventually
from tests.support.mosquitto import Mosquitto, Peer

DISCOVERY = "homeassistant/device/hems/config"
SEND_40_MB = """
import sys, paho.mqtt.publish
paho.mqtt.publish.single(sys.argv[1], b" " * 40_000_000, qos=1, hostname="127.0.0.1", port=int(sys.argv[2]))
"""


@pytest.fixture
def broker(home):
    with Mosquitto(home.folder) as broker:
        home.document["mqtt"] = {"host": "127.0.0.1", "port": broker.port}
        home.give_history()
        yield broker


@pytest.fixture
def peer(broker):
    with Peer(broker.port) as peer:
        yield peer


def until_status(home, peer, **expected):
    home.run_until(lambda: expected.items() <= peer.last("hems/status").items())


def test_it_publishes_status_policy_and_plan_and_says_goodbye(home, peer):
    with home.daemon():
        home.run_until(lambda: peer.last("hems/plan") and peer.last("hems/policy").get("state") == "controlling")
        until_status(home, peer, buy_per_kwh=0.1, state="controlling", problem=None)
        assert peer.last("hems/availability") == "online"
        assert peer.last("hems/policy")["battery_high_kw"] < 0
        assert peer.last("hems/plan")["buy_per_kwh"][:2] == [0.1, 0.45]
        fields = {
            (entity.get("state_topic", "hems/status"), field)
            for entity in peer.last(DISCOVERY)["components"].values()
            for field in re.findall(r"value_json\.(\w+)", str(entity))
        }
        assert len(fields) > 25
        assert [(topic, field) for topic, field in fields if field not in peer.last(topic)] == []
    eventually(lambda: peer.last("hems/availability") == "offline")


def test_the_will_speaks_for_a_killed_daemon(home, peer):
    with subprocess.Popen([sys.executable, "-m", "hems", "run", "--config", home.config_file()]) as daemon:
        try:
            eventually(lambda: peer.last("hems/availability") == "online")
        finally:
            daemon.send_signal(signal.SIGKILL)
    eventually(lambda: peer.last("hems/availability") == "offline")


def test_it_announces_itself_again_after_a_birth_message_and_after_a_broker_restart(home, broker, peer):
    with home.daemon() as daemon:
        home.run_until(lambda: peer.last("hems/plan"))
        peer.heard.clear()
        peer.send("homeassistant/status", "online")
        home.run_until(lambda: peer.last(DISCOVERY) and peer.last("hems/plan"))
        broker.__exit__()
        home.run_until(lambda: "mqtt" in daemon.status.alerts)
        assert home.run(5).policy
        peer.heard.clear()
        broker.__enter__()
        home.run_until(lambda: peer.last(DISCOVERY) and peer.last("hems/availability") == "online")
        peer.send("hems/mode/set", "hold")
        until_status(home, peer, mode="hold", problem=None)


@pytest.mark.parametrize(
    ("password", "trusts", "problem"),
    [("right", True, None), ("wr0ng", True, "mqtt.password"), ("right", False, "certificate")],
)
def test_tls_and_credentials(home, broker, peer, password, trusts, problem):
    home.document["mqtt"] |= {"port": broker.secure_port, "tls": True, "username": "hems", "password": password}
    home.document["mqtt"] |= {"ca_file": str(broker.certificate)} if trusts else {}
    with capture_logs() as logs, home.daemon() as daemon:
        home.run_until(lambda: problem in daemon.status.alerts.get("mqtt", "") if problem else peer.last("hems/status"))
        assert bool(peer.last("hems/status")) == (problem is None)
        assert home.run(5).policy
    assert password not in str(logs)


def test_retained_and_malformed_commands_are_dropped_and_logged(home, peer):
    peer.send("hems/mode/set", "discharge", retain=True)
    with capture_logs() as logs, home.daemon():
        until_status(home, peer, mode="optimise")
        for topic, payload in (
            ("mode", b"\xff"),
            ("reserve", "nan"),
            ("policy", "x" * 100_000),
            ("nothing", "1"),
            ("reserve", "30"),
        ):
            peer.send(f"hems/{topic}/set", payload)
        until_status(home, peer, mode="optimise", reserve_percent=30)
    assert [log["command"] for log in logs if log["event"] == "dropped a command"] == [
        "mode",
        "mode",
        "reserve",
        "policy",
        "nothing",
    ]


@pytest.mark.parametrize("topic", ["hems/mode/set", "hems/dimming", "homeassistant/status", "spot"])
def test_an_oversized_message_is_refused_without_being_held_in_memory(home, broker, topic):
    home.document["tariff"]["sources"] = [{"kind": "mqtt", "topic": "spot", "unit": "ct/kWh"}]
    with Peer(broker.port, hears="hems/status") as peer, capture_logs() as logs, home.daemon():
        until_status(home, peer, mode="optimise")
        tracemalloc.start()
        try:
            subprocess.run([sys.executable, "-c", SEND_40_MB, topic, str(broker.port)], check=True)
            peer.send("hems/reserve/set", "30")
            until_status(home, peer, reserve_percent=30)
            peak_bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        home.run(5)
    assert peak_bytes < 25_000_000
    assert "limit of" in str(logs)
    assert [log["event"] for log in logs].count("connected to the broker") == 1


def test_a_flood_of_commands_causes_no_flood_of_solves_or_writes(home, peer):
    with home.daemon():
        until_status(home, peer, state="controlling")
        before = home.run(1).since_start
        for second in range(60):
            for i in range(10):
                peer.send("hems/mode/set", ("charge", "off", "discharge")[(second + i) % 3])
                peer.send("hems/replan/set", "PRESS")
            after = home.run(1).since_start
    assert 2 <= after.plans - before.plans <= 7
    assert 5 <= after.modbus_writes - before.modbus_writes <= 13 * 5


def test_no_command_switches_on_control_that_the_config_has_off(home, peer):
    home.document["control"]["enabled"] = False
    with home.daemon():
        until_status(home, peer, state="observing")
        peer.send("hems/mode/set", "charge")
        until_status(home, peer, mode="charge", state="observing")
    assert home.emulator.write_count == 0


def test_the_dimming_signal_limits_the_import_even_if_it_was_retained(home, peer):
    home.load_kw = 6
    peer.send("hems/dimming", "ON", retain=True)
    with home.daemon():
        until_status(home, peer, dimmed=True, state="controlling")
        peer.send("hems/mode/set", "charge")
        until_status(home, peer, mode="charge")
        home.run(20)
        assert home.plant.grid_kw == pytest.approx(4.2, abs=0.06)


def test_clearing_the_topic_ends_the_dimming(home, peer):
    peer.send("hems/dimming", "ON", retain=True)
    with home.daemon():
        until_status(home, peer, dimmed=True)
        assert home.run(90).settings.dimmed
        peer.send("hems/dimming", "", retain=True)
        until_status(home, peer, dimmed=False)


def test_a_topic_that_was_cleared_while_hems_was_away_ends_the_dimming_but_a_lost_broker_does_not(home, broker, peer):
    peer.send("hems/dimming", "ON", retain=True)
    with home.daemon() as daemon:
        until_status(home, peer, dimmed=True)
        broker.__exit__()  # It keeps nothing.
        home.run_until(lambda: "mqtt" in daemon.status.alerts)
        assert home.run(90).settings.dimmed
    broker.__enter__()
    with home.daemon() as daemon:
        assert daemon.status.settings.dimmed
        home.run_until(lambda: not daemon.status.settings.dimmed)


def test_a_dimming_given_by_hand_needs_no_retained_signal(home, peer, hems):
    with home.daemon():
        until_status(home, peer, dimmed=False)
        with ThreadPoolExecutor() as pool:
            home.run_until(pool.submit(hems, "set", "dimming", "ON", "--config", home.config_file()).done)
        assert home.run(60).settings.dimmed


def test_prices_arrive_on_a_topic_and_cause_a_plan(home, peer):
    home.document["tariff"] |= {"buy": {}, "sources": [{"kind": "mqtt", "topic": "spot", "unit": "ct/kWh"}]}
    with home.daemon():
        until_status(home, peer, state="released", plans=0)
        peer.send("spot", json.dumps([{"start": iso(NOON_S + 3600 * i), "price": 20 + i} for i in range(12)]))
        until_status(home, peer, state="controlling", buy_per_kwh=0.2)


@pytest.mark.parametrize(("currency", "scale"), [("EUR", 1), ("HUF", 900)])
def test_a_plan_of_192_steps_fits_home_assistants_recorder(home, peer, currency, scale):
    home.document["site"]["currency"] = currency
    rows = [
        f"{iso(NOON_S + 900 * i)},{scale * (-0.31234 + i % 7 / 97)},{scale * (-0.41234 + i % 5 / 97)}"
        for i in range(200)
    ]
    (home.folder / "prices.csv").write_text("\n".join(["timestamp,buy_per_kwh,sell_per_kwh", *rows]))
    home.document["tariff"] = {"sources": [{"kind": "csv", "path": "prices.csv"}]}
    with home.daemon():
        home.run_until(lambda: "start" in peer.last("hems/entities/plan"))
    assert len(peer.last("hems/plan")["soc_percent"]) == 192
    assert len(dict(peer.heard)["hems/entities/plan"]) < 16_000


def test_the_dashboard_and_the_manual_name_only_entities_that_exist(home, broker):
    root = Path(__file__).parents[2]
    existing = {
        entity["default_entity_id"] for entity in discovery_document(home.config.mqtt, "EUR")["components"].values()
    }
    in_dashboard, in_manual = (
        set(re.findall(r"\b[a-z_]+\.hems_\w+", (root / name).read_text()))
        for name in ("deploy/dashboard.yaml", "docs/home-assistant.md")
    )
    assert set() < in_dashboard <= existing == in_manual
