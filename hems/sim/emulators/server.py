"""Serving an emulated device on TCP or a serial line, with the faults that networks have."""

import os
import select
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from hems.sim.emulators.device import DEVICE_FAILURE, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Device, ModbusRefusalError


class Responder:
    """Turns requests into replies. pymodbus does the framing."""

    def __init__(self, device: Device, rtu_frames: bool) -> None:
        self.device = device
        self.is_silent = False
        self.unanswered = 0
        self.writes_until_failure: int | None = None
        """After that many more writes, each fails with exception 4."""
        self._framer = (FramerRTU if rtu_frames else FramerSocket)(DecodePDU(True))

    def converse(
        self, receive: Callable[[], bytes], send: Callable[[bytes], object], is_cut: Callable[[], bool] = lambda: False
    ) -> None:
        """Until `receive` gives nothing."""
        pending = b""
        while data := receive():
            pending = (pending + data)[-1024:]
            while pending:
                used, unit_id, transaction, request = self._framer.decode(pending)
                if not used:
                    break
                pending = pending[used:]
                if self.is_silent or is_cut():
                    self.unanswered += 1
                elif request:
                    send(self._framer.encode(self._reply(unit_id, request), unit_id, transaction))

    def _reply(self, unit_id: int, request: bytes) -> bytes:
        function = request[0]
        try:
            with self.device.lock:
                return bytes([function]) + self._serve(unit_id, function, request[1:])
        except ModbusRefusalError as refusal:
            return bytes([function | 0x80, refusal.code])
        except struct.error:
            return bytes([function | 0x80, ILLEGAL_VALUE])

    def _serve(self, unit_id: int, function: int, body: bytes) -> bytes:
        if function not in self.device.functions:
            raise ModbusRefusalError(ILLEGAL_FUNCTION)
        address, count = struct.unpack(">HH", body[:4])
        if function in (3, 4):
            if not 1 <= count <= 125:
                raise ModbusRefusalError(ILLEGAL_VALUE)
            return struct.pack(f">B{count}H", 2 * count, *self.device.read(unit_id, function, address, count))
        if function == 16 and address in self.device.refuse_function_16:
            raise ModbusRefusalError(ILLEGAL_FUNCTION)
        if self.writes_until_failure is not None:
            self.writes_until_failure -= 1
            if self.writes_until_failure < 0:
                raise ModbusRefusalError(DEVICE_FAILURE)
        self.device.write(unit_id, address, [count] if function == 6 else list(struct.unpack(f">{count}H", body[5:])))
        return body[:4]


class TcpServer(Responder):
    def __init__(self, device: Device, host: str = "127.0.0.1", port: int = 0, rtu_frames: bool = False) -> None:
        super().__init__(device, rtu_frames)
        self.is_down = False
        self._listener = socket.create_server((host, port))
        self.port: int = self._listener.getsockname()[1]
        self._connections: set[socket.socket] = set()
        self._half_open: set[socket.socket] = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.drop_connections()

    def drop_connections(self) -> None:
        for connection in list(self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def abandon_connections(self) -> None:
        """They stay open and never answer again, as after a router has forgotten them."""
        self._half_open = set(self._connections)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                if self.is_down:
                    connection.close()
                else:
                    self._connections.add(connection)
                    threading.Thread(target=self._talk, args=(connection,), daemon=True).start()

    def _talk(self, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            self.converse(lambda: connection.recv(1024), connection.sendall, lambda: connection in self._half_open)
        self._connections.discard(connection)


class SerialServer(Responder):
    """Modbus RTU on an open serial port or pseudo-terminal."""

    def __init__(self, device: Device, descriptor: int) -> None:
        super().__init__(device, rtu_frames=True)
        self._descriptor, self._is_open = descriptor, True
        self._thread = threading.Thread(target=self._talk, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._is_open = False
        self._thread.join()

    def _receive(self) -> bytes:
        while self._is_open:
            if select.select([self._descriptor], [], [], 0.1)[0]:
                return os.read(self._descriptor, 1024)
        return b""

    def _talk(self) -> None:
        with suppress(OSError):
            self.converse(self._receive, lambda reply: os.write(self._descriptor, reply))
