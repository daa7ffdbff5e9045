import json
import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import pytest
import urllib3

from tests.support.browser import browser_page, scrolls_sideways
from tests.support.mosquitto import Mosquitto, Peer

STATE, PLAN = "hems/loads/my_car/state", "hems/loads/my_car/plan"
FULL_KW = pytest.approx(7, abs=0.11)


@pytest.fixture
def peer(home):
    with Mosquitto(home.folder) as broker, Peer(broker.port) as peer:
        home.document["mqtt"] = {"host": "127.0.0.1", "port": broker.port, "publish_every_s": 600}
        home.document["loads"] = [{"name": "My car", "max_kw": 7}]
        home.give_history()
        yield peer


def need(home, peer):
    """More than the one cheap hour gives, so that all of it is used."""
    home.run_until(lambda: peer.last(STATE))
    peer.send("hems/need/set", '{"energy_kwh": 10, "by": "18:00"}')
    home.run_until(lambda: peer.last(STATE)["remaining_kwh"] and peer.last(PLAN)["starts_at"])


def test_a_setpoint_is_renewed_before_it_expires_and_is_never_retained(home, peer):
    with home.daemon():
        need(home, peer)
        home.run_until(lambda: peer.last(STATE)["setpoint_kw"] == FULL_KW)
        assert (peer.last(PLAN)["power_kw"][0], peer.last(STATE)["by_local"]) == (FULL_KW, "18:00")
        home.run(240)
        with Peer(home.config.mqtt.port) as latecomer:
            latecomer.send("marker", "1")
            assert latecomer.last(STATE) == {}
    ends = [json.loads(payload)["valid_until"] for topic, payload in peer.heard if topic == STATE]
    ends_s = [datetime.fromisoformat(end).timestamp() for end in ends]
    assert max(later - earlier for earlier, later in pairwise(ends_s)) <= 30


def test_a_config_that_only_observes_says_what_it_would_do_and_sets_nothing(home, peer):
    home.document["control"]["enabled"] = False
    with home.daemon():
        need(home, peer)
        home.run(30)
        assert urllib3.request("GET", f"{home.service.page_url}status.json").json()["loads"][0]["planned_kw"] == FULL_KW
        with browser_page(viewport={"width": 320, "height": 800}) as page:
            page.goto(home.service.page_url)
            facts = " ".join(page.inner_text(".load").split())
            assert re.match("My car hems would set (6.9|7.0) kW Needs by Mon 18:00", facts)
            assert "Planned for 12:0" in facts
            assert (page.locator("figure:has-text('My car') path").count(), scrolls_sideways(page)) == (1, False)
    assert {json.loads(payload)["setpoint_kw"] for topic, payload in peer.heard if topic == STATE} == {None}


def test_the_manual_lists_a_loads_entities_and_keys(home, peer):
    manual = (Path(__file__).parents[2] / "docs/loads-home-assistant.md").read_text().replace("_car_", "_my_car_")
    with home.daemon():
        need(home, peer)
    entities = peer.last("homeassistant/device/hems/config")["components"].values()
    announced = {entity["default_entity_id"] for entity in entities if "my_car" in entity["unique_id"]}
    assert announced == set(re.findall(r"\w+\.hems_load_\w+", manual))
    assert [key for key in peer.last(STATE) | peer.last(PLAN) if f"`{key}`" not in manual] == []
