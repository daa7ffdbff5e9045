"""Commands without a broker: a Unix socket in the state folder, which only the daemon's own user can open."""

import json
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hems.control.payloads import MAX_PAYLOAD_BYTES
from hems.model.errors import HemsError, InputError

_NAME = "commands.sock"
_LONGEST_ADDRESS = 100
_MAX_MESSAGE_BYTES = MAX_PAYLOAD_BYTES + 200
_CLIENT_PATIENCE_S, _SERVER_PATIENCE_S = 20, 2


class CommandSocket:
    def __init__(self, state_dir: Path, apply: Callable[[str, bytes], bool]) -> None:
        """`apply` raises `InputError`, or returns whether the command is in force already."""
        self._path, self._apply = state_dir / _NAME, apply
        self._path.unlink(missing_ok=True)
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            with _address(state_dir) as address:
                self._listener.bind(address)
            self._path.chmod(0o600)  # Nobody can connect before `listen`.
            self._listener.listen()
        except OSError:
            self._listener.close()
            raise
        self._is_open = True
        threading.Thread(target=self._serve, name="commands", daemon=True).start()

    def close(self) -> None:
        self._is_open = False
        with suppress(OSError), self._listener:
            self._path.unlink(missing_ok=True)
            self._listener.shutdown(socket.SHUT_RDWR)

    def _serve(self) -> None:
        while self._is_open:
            with suppress(OSError), self._listener.accept()[0] as client:
                client.settimeout(_SERVER_PATIENCE_S)
                name, _, payload = _receive(client).partition(b"\n")
                try:
                    reply: dict[str, object] = {"in_force": self._apply(name.decode(errors="replace"), payload)}
                except InputError as error:
                    reply = {"error": str(error)}
                client.sendall(json.dumps(reply).encode())


def send_command(state_dir: Path, name: str, payload: bytes) -> bool:
    """Returns whether it is in force already. If not, it will be at the next tick."""
    try:
        with socket.socket(socket.AF_UNIX) as channel, _address(state_dir) as address:
            channel.settimeout(_CLIENT_PATIENCE_S)
            channel.connect(address)
            channel.sendall(b"\n".join([os.fsencode(name).replace(b"\n", b" "), payload])[:_MAX_MESSAGE_BYTES])
            channel.shutdown(socket.SHUT_WR)
            reply = json.loads(_receive(channel))
    except PermissionError:
        raise HemsError(f"only the daemon's own user may give it commands through {state_dir}") from None
    except (OSError, ValueError):
        raise HemsError(f"no daemon answers for {state_dir}; is it running?") from None
    if "error" in reply:
        raise InputError(f"{name[:40]}: {reply['error']}")
    return bool(reply["in_force"])


def _receive(channel: socket.socket) -> bytes:
    with channel.makefile("rb") as stream:
        return stream.read(_MAX_MESSAGE_BYTES)


@contextmanager
def _address(state_dir: Path) -> Iterator[str]:
    """A socket's address is short, so a deep folder is reached through a descriptor."""
    if len(os.fsencode(state_dir / _NAME)) <= _LONGEST_ADDRESS:
        yield str(state_dir / _NAME)
        return
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{_NAME}"
    finally:
        os.close(folder)
