"""The inverter, a separate grid meter and the battery's own monitor."""

from typing import Literal

from hems.config.section import Port, Section


class InverterConfig(Section):
    driver: Literal["fronius-gen24"]
    """The kind of inverter."""
    host: str
    """Its name or address."""
    port: Port = 502
    """Its Modbus TCP port."""
