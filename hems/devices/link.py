"""A Modbus connection that writes only where it is allowed to."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from hems.config.devices import EastronConfig, TcpDevice
from hems.model.errors import HemsError

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
    10: "no such unit",
    11: "no such unit",
}

RegisterImage = dict[int, dict[str, dict[int, int]]]
"""Words by unit id, by "holding" or "input", and by address."""


class DeviceError(HemsError):
    """The device did not answer, or its answer cannot be used."""


class RefusedError(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class Link:
    """Connects when it is first used, and again after any failure. It never retries: the next tick does."""

    def __init__(
        self, config: TcpDevice | EastronConfig, writable: Collection[int] = (), rtu_frames: bool = False
    ) -> None:
        self.writable = frozenset(writable)
        self.writes = 0
        self.image: RegisterImage | None = None
        """If set, it collects all that is read."""
        self._unit_id = config.unit_id
        self._client: ModbusTcpClient | ModbusSerialClient
        if isinstance(config, EastronConfig):
            self.name = config.serial_port
            self._client = ModbusSerialClient(
                self.name, baudrate=config.baud_rate, parity=config.parity, timeout=config.timeout_s, retries=0
            )
        else:
            self.name = f"{config.host}:{config.port}"
            framer = FramerType.RTU if rtu_frames else FramerType.SOCKET
            self._client = ModbusTcpClient(
                config.host, port=config.port, framer=framer, timeout=config.timeout_s, retries=0
            )

    def read(self, address: int, count: int, unit_id: int | None = None, function: int = 3) -> list[int]:
        request = self._client.read_holding_registers if function == 3 else self._client.read_input_registers
        unit_id = self._unit_id if unit_id is None else unit_id
        reply = self._ask(
            f"reading {address} on unit {unit_id}", lambda: request(address, count=count, device_id=unit_id)
        )
        if len(reply.registers) != count:
            self.close()
            raise DeviceError(f"{self.name} sent {len(reply.registers)} registers instead of {count}")
        if self.image is not None:
            table = self.image.setdefault(unit_id, {}).setdefault("holding" if function == 3 else "input", {})
            table.update(enumerate(reply.registers, address))
        return list(reply.registers)

    def read_if_present(self, address: int, count: int, unit_id: int | None = None) -> list[int] | None:
        """None for registers that this model or firmware lacks."""
        try:
            return self.read(address, count, unit_id)
        except RefusedError as error:
            if error.code == 2:
                return None
            raise

    def write(self, address: int, words: Sequence[int]) -> None:
        self._admit(address, len(words))
        self._ask(
            f"writing {address}", lambda: self._client.write_registers(address, list(words), device_id=self._unit_id)
        )

    def write_single(self, address: int, word: int) -> None:
        """With function code 6, for registers that refuse 16."""
        self._admit(address, 1)
        self._ask(f"writing {address}", lambda: self._client.write_register(address, word, device_id=self._unit_id))

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _admit(self, address: int, count: int) -> None:
        if not self.writable.issuperset(range(address, address + count)):
            raise DeviceError(f"register {address} is not among those that this driver may write")
        self.writes += 1

    def _ask(self, action: str, request: Callable[[], Any]) -> Any:
        try:
            if not self._client.connect():
                raise DeviceError(f"cannot connect to {self.name}")
            reply = request()
        except (ModbusException, OSError, UnicodeError):
            # A late answer must not be taken for the next one, and a half-open socket never recovers.
            self.close()
            raise DeviceError(f"{self.name} did not answer when {action}") from None
        if reply.isError():
            code = reply.exception_code
            raise RefusedError(f"{self.name} refused {action}: {_EXCEPTIONS.get(code, 'exception')} ({code})", code)
        return reply
