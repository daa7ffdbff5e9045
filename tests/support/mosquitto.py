"""Debian's mosquitto on loopback, and a client that keeps what it hears."""

import json
import socket
import subprocess

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from hems.sim.broker import free_port
from tests.support.home import eventually
from tests.support.tools import required_tool, run


class Mosquitto:
    """`port` is open to all. `secure_port` wants TLS and the user "hems" with the password "right"."""

    def __init__(self, folder):
        self._program, self.port, self.secure_port = required_tool("mosquitto"), free_port(), free_port()
        self.certificate, key, passwords, self._config = (
            folder / name for name in ("cert.pem", "key.pem", "passwords", "mosquitto.conf")
        )
        subject = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"]
        curve = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
        run(
            required_tool("openssl"),
            "req",
            "-x509",
            "-nodes",
            *curve,
            *subject,
            "-keyout",
            key,
            "-out",
            self.certificate,
            check=True,
        )
        run(required_tool("mosquitto_passwd"), "-c", "-b", passwords, "hems", "right", check=True)
        self._config.write_text(
            "user root\nper_listener_settings true\nlog_dest none\n"  # `user` only keeps root from dropping to another.
            "set_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"listener {self.secure_port} 127.0.0.1\npassword_file "
            f"{passwords}\ncertfile {self.certificate}\nkeyfile {key}\n"
        )

    def __enter__(self):
        self._process = subprocess.Popen([self._program, "-c", self._config])
        eventually(self._answers)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Peer:
    def __init__(self, port, hears="#"):
        self.heard, subscribed = [], []
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe(hears)
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.on_message = lambda _client, _data, message: self.heard.append(
            (message.topic, bytes(message.payload))
        )
        self._client.reconnect_delay_set(1, 1)
        self._client.connect("127.0.0.1", port)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop_start()
        eventually(lambda: subscribed)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()

    def send(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(10)

    def last(self, topic):
        payload = next((payload for name, payload in self.heard[::-1] if name == topic), b"{}")
        return json.loads(payload) if payload.startswith(b"{") else payload.decode()
