"""The broker."""

from pydantic import Field, SecretStr

from hems.config.section import ConfigPath, Port, Section

TOPIC_PATTERN = r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$"


class MqttConfig(Section):
    host: str = Field(min_length=1)
    """The broker's name or address."""
    port: Port = 1883
    """Usually 1883, or 8883 with TLS."""
    username: str | None = None
    """The broker account."""
    password: SecretStr | None = None
    """Better set as HEMS_MQTT__PASSWORD in the environment."""
    tls: bool = False
    """Encrypt the connection and verify the broker's certificate."""
    ca_file: ConfigPath | None = None
    """The certificate authority to trust instead of the system's."""
    topic_prefix: str = Field("hems", pattern=TOPIC_PATTERN, max_length=64)
    """All topics start with this. Give each hems on a broker its own."""
    discovery: bool = True
    """Whether the device announces itself to Home Assistant."""
    discovery_prefix: str = Field("homeassistant", pattern=TOPIC_PATTERN, max_length=64)
    """Home Assistant's discovery prefix."""
    publish_every_s: float = Field(5, ge=1, le=600)
    """The period of the status message."""
    dimming_topic: str | None = Field(None, pattern=r"^[^#+\x00]+$", max_length=256)
    """Where the grid operator's dimming signal arrives, as ON or OFF. Left out, `<topic_prefix>/dimming`."""
