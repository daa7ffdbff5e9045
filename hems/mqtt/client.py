"""A paho client, set up from the config."""

import secrets
import ssl

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from hems.config.mqtt import MqttConfig
from hems.model.errors import InputError


def make_client(config: MqttConfig) -> Client:
    client = Client(CallbackAPIVersion.VERSION2, client_id=f"hems-{secrets.token_hex(6)}")
    if config.username is not None:
        client.username_pw_set(config.username, config.password.get_secret_value() if config.password else None)
    if config.tls or config.ca_file:
        try:
            client.tls_set_context(ssl.create_default_context(cafile=config.ca_file))
        except OSError as error:
            raise InputError(f"mqtt.ca_file = '{config.ca_file}': {error.strerror}; give a PEM certificate") from None
    return client
