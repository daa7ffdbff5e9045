"""Opening a text file, whatever its encoding and whether or not it is gzipped."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from hems.model.errors import InputError

MAX_FILE_BYTES = 256_000_000
MAX_DOCUMENT_BYTES = 8_000_000
"""For JSON, XML and TOML, which are parsed whole."""
_MAX_LINE_CHARACTERS = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotTextError(InputError):
    """The file is binary."""


def read_lines(path: Path, max_bytes: int = MAX_FILE_BYTES, errors: str = "hems-windows") -> Iterator[str]:
    """The lines, each ending in a line feed. Errors do not name the file: the caller does."""
    with opened(path, max_bytes) as file:
        yield from lines_in(file, max_bytes, errors)


@contextmanager
def opened(path: Path, max_bytes: int = MAX_FILE_BYTES) -> Iterator[io.BufferedReader]:
    """The file's bytes, unpacked if it is gzipped."""
    with ExitStack() as stack:
        with _explained():
            file = stack.enter_context(path.open("rb"))
            is_gzip = file.peek(2)[:2] == b"\x1f\x8b"
            if path.is_file() and max(path.stat().st_size, _stated_size(file) if is_gzip else 0) > max_bytes:
                raise _too_large(max_bytes)
            if is_gzip:
                file = io.BufferedReader(stack.enter_context(gzip.open(file)), 65536)
                file.peek(1)
        yield file


def lines_in(file: io.BufferedReader, max_bytes: int = MAX_FILE_BYTES, errors: str = "hems-windows") -> Iterator[str]:
    with _explained(), io.TextIOWrapper(file, _encoding(file.peek(65536)), errors=errors) as text:
        total = 0
        while line := text.readline(_MAX_LINE_CHARACTERS):
            total += len(line)
            if total > max_bytes:
                raise _too_large(max_bytes)
            yield line


def read_document(path: Path) -> str:
    return "".join(read_lines(path, MAX_DOCUMENT_BYTES))


def _too_large(max_bytes: int) -> InputError:
    return InputError(f"it is larger than the limit of {max_bytes // 1_000_000} MB; split it")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"its data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None


def _stated_size(file: IO[bytes]) -> int:
    """The unpacked size in a gzip trailer, unless no packing could give it, as in a file cut short."""
    packed = file.seek(0, io.SEEK_END)
    file.seek(max(packed - 4, 0))
    stated = int.from_bytes(file.read(4), "little")
    file.seek(0)
    return stated if stated < 1040 * packed else 0


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise NotTextError("it is a spreadsheet or a zip archive, and not a text file")
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > 5 * min(even, odd) + 3:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd:
        raise NotTextError("it is not a text file")
    return "utf-8"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is Windows-1252 in the countries whose headers we know. Digits are the same in all."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("hems-windows", _as_windows_text)
