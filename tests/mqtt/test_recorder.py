"""What hems costs Home Assistant's recorder. `make test-home-assistant` counts the real one's rows."""

import json
import random
from collections import Counter

import pytest
from jinja2 import Template

from hems.mqtt.pacing import PACED_KEYS, SensorPacer
from tests.support.home import eventually
from tests.support.mosquitto import Mosquitto, Peer

CALM = dict.fromkeys(PACED_KEYS, 1.0) | {"state": "controlling", "explanation": "Resting.", "problem": None}
CALM |= {"mode": "optimise", "mode_until": None, "reserve_percent": 0, "allow_grid_charging": True, "dimmed": False}


@pytest.fixture
def peer(home):
    with Mosquitto(home.folder) as broker, Peer(broker.port) as peer:
        home.document["mqtt"] = {"host": "127.0.0.1", "port": broker.port}
        home.give_history()
        yield peer


def states(peer, key):
    """The entity's states and attributes as Home Assistant would work them out, without repeats."""
    device = peer.last("homeassistant/device/hems/config")
    entity = {"state_topic": device["state_topic"]} | device["components"][key]
    template, history = Template(entity.get("value_template", "")), [(None, None)]
    for topic, payload in peer.heard:
        state, attributes = history[-1]
        if topic == entity["state_topic"]:
            state = template.render(value_json=json.loads(payload))
        if topic == entity.get("json_attributes_topic") and "json_attributes_template" not in entity:
            attributes = json.loads(payload)
        if (state, attributes) != history[-1]:
            history.append((state, attributes))
    return history[1:]


def test_a_restless_home_makes_under_20_000_rows_a_day(home, peer):
    home.document["control"] |= {"tick_s": 5, "stale_after_s": 30}
    home.document["tariff"]["buy"] = {"energy_per_kwh": 0.3}
    draw = random.Random(0)
    with home.daemon():
        eventually(lambda: home.run(5) and peer.last("hems/plan"))
        for _ in range(720):
            home.load_kw, home.pv_kw = draw.uniform(0.2, 4), draw.uniform(0, 4)
            home.run(5)
        peer.send("hems/reserve/set", "1")
        eventually(lambda: home.run(5) and peer.last("hems/status")["reserve_percent"] == 1)
    rows = sum(len(states(peer, key)) for key in peer.last("homeassistant/device/hems/config")["components"])
    assert 300 < rows < 20_000 / 24


def test_the_plans_state_and_attributes_change_together_and_seldom(home, peer):
    with home.daemon() as daemon:
        home.run_until(lambda: peer.last("hems/plan"))
        for percent in range(1, 21):
            daemon.inbox.submit("reserve", str(percent).encode())
            home.run(10)
        home.run_until(lambda: peer.last("hems/status")["reserve_percent"] == 20)
    shown = [(state, attributes) for state, attributes in states(peer, "plan") if state != "None"]
    assert all(attributes for _, attributes in shown)
    assert len({state for state, _ in shown}) == len(shown) == 13
    assert [topic for topic, _ in peer.heard].count("hems/plan") >= 20


def test_whatever_happens_a_sensor_changes_at_most_1800_times_a_day():
    pacer, draw, changes, shown = SensorPacer(), random.Random(0), Counter(), {}
    for time_s in range(0, 86400, 15):
        before, shown = shown, pacer.shown({key: draw.uniform(0, 100) for key in sorted(CALM)}, time_s)
        changes.update(key for key in shown if shown[key] != before.get(key))
    assert 1440 <= changes["grid_kw"] <= max(changes.values()) <= 1800
    assert 140 < changes["saving_total"] <= 144


@pytest.mark.parametrize(
    ("change", "wait_s"),
    [
        ({"problem": "no prices"}, 5),
        ({"grid_kw": 3.0}, 5),
        ({"grid_kw": None}, 5),
        ({"grid_kw": 1.2}, 60),
        ({"saving_total": 2.0}, 600),
    ],
)
def test_how_soon_a_change_shows(change, wait_s):
    pacer = SensorPacer()
    pacer.shown(CALM, 0)
    assert next(t for t in range(5, 900, 5) if change.items() <= pacer.shown(CALM | change, t).items()) == wait_s
