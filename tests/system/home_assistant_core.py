"""A bare Home Assistant core with MQTT and the recorder, which answers JSON requests on standard input.

It runs on Home Assistant's own Python. The `hass` command would load analytics and the frontend too.
"""

import asyncio
import json
import logging
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, core_config, loader, setup
from homeassistant.components.http import config as http_config
from homeassistant.components.network import util as network
from homeassistant.helpers import recorder
from homeassistant.helpers.template import Template
from homeassistant.util.yaml import load_yaml

WARNINGS = []


class Collector(logging.Handler):
    def emit(self, record):
        WARNINGS.append(f"{record.name}: {record.getMessage()}")


async def boot(folder, broker_port, automations):
    network.async_get_source_ip = lambda _: "127.0.0.1"  # It would probe outside addresses.
    (folder / "configuration.yaml").write_text("{}")
    settings = {"http": {"server_host": ["127.0.0.1"]}, "recorder": {}, "automation": automations}
    shutil.copytree("/opt/blueprints", folder / "blueprints/automation/hems")
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    await core_config.async_process_ha_core_config(hass, {"time_zone": "Europe/Berlin", "currency": "EUR"})
    recorder.async_initialize_recorder(hass)
    for domain in ("homeassistant", "http", "recorder", "mqtt"):
        assert await setup.async_setup_component(hass, domain, settings)
    # Unconfirmed, the loopback address would be taken back after five minutes.
    await (await http_config.async_get_and_load_store(hass)).async_promote_pending()
    logging.getLogger().addHandler(Collector(logging.WARNING))
    broker = {"broker": "127.0.0.1", "port": broker_port, "protocol": "5"}
    unset = {"options": {}, "unique_id": None, "discovery_keys": {}, "subentries_data": None}
    entry = config_entries.ConfigEntry(
        domain="mqtt", title="broker", source="user", version=2, minor_version=1, data=broker, **unset
    )
    await hass.config_entries.async_add(entry)
    assert await setup.async_setup_component(hass, "automation", settings)
    await hass.async_start()
    return hass


def recorded_states(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(
            "SELECT states_meta.entity_id, state, shared_attrs FROM states JOIN states_meta USING (metadata_id)"
            " LEFT JOIN state_attributes USING (attributes_id) ORDER BY state_id"
        ).fetchall()


async def answer(hass, request):
    if request[0] == "call":
        await hass.services.async_call(*request[1:], blocking=True)
    elif request[0] == "dashboard":
        cards = load_yaml("/opt/dashboard.yaml")["views"][0]["cards"]
        contents = [card.get("card", card).get("content") for card in cards]
        return [Template(content, hass).async_render(strict=True) for content in contents if content]
    elif request[0] == "states":
        return {state.entity_id: {"state": state.state, **state.attributes} for state in hass.states.async_all()}
    elif request[0] == "set":
        hass.states.async_set(*request[1:])
    elif request[0] == "skip":
        hass.loop.time = lambda time=hass.loop.time: time() + request[1]
    elif request[0] == "recorded":
        await recorder.get_instance(hass).async_block_till_done()
        return await asyncio.to_thread(recorded_states, hass.config.path("home-assistant_v2.db"))
    return WARNINGS


async def main():
    with tempfile.TemporaryDirectory() as folder:
        hass = await boot(Path(folder), int(sys.argv[1]), json.loads(sys.argv[2]))
        while line := await asyncio.to_thread(sys.stdin.readline):
            print(json.dumps(await answer(hass, json.loads(line)), default=str), flush=True)
        await hass.async_stop()


asyncio.run(main())
