"""The operating system: one instance per state, systemd's notify socket, and whether the clock is synchronised."""

import ctypes
import errno
import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hems.model.errors import InputError

_TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
_TIME_ERROR = 5


class AlreadyRunningError(InputError):
    pass


class NoRoomError(InputError):
    pass


@contextmanager
def sole_instance(state_dir: Path) -> Iterator[None]:
    """The kernel drops the lock when its process dies, so none is ever left over."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        # The folder itself is locked: that needs no room on the disk, and leaves no file with the wrong owner.
        folder = os.open(state_dir, os.O_RDONLY)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise NoRoomError(f"the folder {state_dir} cannot be made: {error.strerror}") from None
        raise InputError(f"site.state_dir = '{state_dir}' cannot be used: {error.strerror}") from None
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AlreadyRunningError(f"another hems is already running on {state_dir}; stop it first") from None
        yield
    finally:
        os.close(folder)


def is_running(state_dir: Path) -> bool:
    with suppress(InputError):
        try:
            with sole_instance(state_dir):
                pass
        except AlreadyRunningError:
            return True
    return False


def notify_systemd(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


def is_clock_synchronised() -> bool:
    """By systemd-timesyncd's mark, or by the kernel's own flag, which chrony and ntpd set too."""
    if _TIMESYNCD_MARK.exists():
        return True
    try:
        state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))  # All zero: it only reads.
    except AttributeError:
        return False
    return 0 <= state < _TIME_ERROR
