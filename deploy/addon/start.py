"""Runs hems as a Home Assistant add-on: a first config from the options, and the broker from the Supervisor."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

from keeper import HEMS, Keeper

from hems.files.text import read_document
from hems.system.fetch import FetchError, fetch


def broker_settings(supervisor: str, token: str) -> dict[str, str]:
    try:
        broker = json.loads(fetch(f"{supervisor}/services/mqtt", token=token))["data"]
    except (FetchError, KeyError, ValueError):
        print("No add-on provides a broker, so hems will not appear as a device.", flush=True)
        return {}
    keys = {"host": "HOST", "port": "PORT", "username": "USERNAME", "password": "PASSWORD", "ssl": "TLS"}
    return {f"HEMS_MQTT__{key}": str(broker[name]) for name, key in keys.items() if broker.get(name)}


def source_tokens(document: dict[str, Any], supervisor: str, token: str) -> dict[str, str]:
    """The Supervisor's token opens Home Assistant's API, and goes nowhere else."""
    sources = enumerate(document.get("tariff", {}).get("sources", []))
    return {
        f"HEMS_TARIFF__SOURCES__{i}__TOKEN": token for i, source in sources if source.get("url") == f"{supervisor}/core"
    }


def write_first_config(options: dict[str, Any], config: Path, environment: dict[str, str]) -> None:
    if not options.get("inverter_host"):
        sys.exit("Enter the inverter's address on the add-on's Configuration tab, and start it again.")
    host, _, port = options.pop("inverter_host").partition(":")
    flags = options | {"host": host, "port": port or None, "timezone": environment.get("TZ")}
    arguments = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items() if value is not None]
    subprocess.run([*HEMS, "init", "--yes", *arguments], env=environment, check=False)
    if not config.exists():
        sys.exit(1)


def main(
    data: Path = Path("/data"), config: Path = Path("/config/hems.toml"), supervisor: str = "http://supervisor"
) -> None:
    token = os.environ["SUPERVISOR_TOKEN"]
    # Ingress reaches the page over Home Assistant's internal network. No port is published.
    environment = {
        "HEMS_WEB__HOST": "0.0.0.0",
        **os.environ,
        "HEMS_CONFIG": str(config),
        "HEMS_SITE__STATE_DIR": str(data),
    }
    keeper = Keeper(data)
    keeper.release()  # The whole container may have been killed, and the config may not load now.
    if not config.exists():
        write_first_config(json.loads((data / "options.json").read_text()), config, environment)
    try:
        document = tomllib.loads(read_document(config))
    except tomllib.TOMLDecodeError as error:
        sys.exit(f"{config} is not valid TOML: {error}")
    if "host" not in document.get("mqtt", {}):
        environment |= broker_settings(supervisor, token)
    sys.exit(keeper.run(environment | source_tokens(document, supervisor, token)))


if __name__ == "__main__":
    main()
