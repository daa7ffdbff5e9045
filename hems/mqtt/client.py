"""A paho client, set up from the config."""

import secrets
import ssl

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from hems.config.mqtt import MqttConfig
from hems.model.errors import InputError
from hems.system.fetch import MAX_REPLY_BYTES

_MAX_PACKET_BYTES = MAX_REPLY_BYTES + 70_000
"""With room for the longest topic, so that a message that was cut is still over every receiver's limit."""


class _BoundedClient(Client):
    """Keeps only the start of an oversized message.

    MQTT 3.1.1 has no way to ask the broker for a limit, and paho would hold several copies of up to 256 MB.
    Hanging up is no cure, since a retained message comes again with each connection.
    """

    _excess_bytes = 0

    def reconnect(self) -> MQTTErrorCode:
        self._excess_bytes = 0
        return super().reconnect()

    def _sock_recv(self, bufsize: int) -> bytes:
        """paho asks for a packet's header byte by byte, and then for all that is left of it."""
        if bufsize > _MAX_PACKET_BYTES:
            self._excess_bytes = bufsize - _MAX_PACKET_BYTES
            bufsize = self._in_packet["to_process"] = _MAX_PACKET_BYTES
        while self._excess_bytes and not self._in_packet["command"]:
            if not (skipped := super()._sock_recv(min(self._excess_bytes, 65536))):
                return b""
            self._excess_bytes -= len(skipped)
        return super()._sock_recv(bufsize)


def make_client(config: MqttConfig) -> Client:
    client = _BoundedClient(CallbackAPIVersion.VERSION2, client_id=f"hems-{secrets.token_hex(6)}")
    if config.username is not None:
        client.username_pw_set(config.username, config.password.get_secret_value() if config.password else None)
    if config.tls or config.ca_file:
        try:
            client.tls_set_context(ssl.create_default_context(cafile=config.ca_file))
        except OSError as error:
            raise InputError(f"mqtt.ca_file = '{config.ca_file}': {error.strerror}; give a PEM certificate") from None
    return client
