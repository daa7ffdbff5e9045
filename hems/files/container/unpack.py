"""Telling containers apart by their first bytes, and opening zip archives within limits."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hems.files.account import Unusable
from hems.files.container.delimited import content_of
from hems.files.container.sheet import Document, Sheet
from hems.files.container.workbook import MAX_WORKBOOK_BYTES, sheets_in_workbook
from hems.files.text import MAX_FILE_BYTES, NotTextError, lines_in, opened
from hems.model.errors import InputError

MAX_MEMBERS = 4000
_MAX_DIRECTORY_BYTES = 2_000_000
_ZIP, _OLD_EXCEL, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}

Opener = Callable[[], Iterator[Sheet | Document]]


def members_of(path: Path) -> Iterator[tuple[str, Opener]]:
    """The files in an archive, each with its name there; any other file is its own one member, without a name."""
    with opened(path) as file:
        if not file.peek(4).startswith(_ZIP):
            yield "", partial(_contents, path.name, file)
            return
        source: IO[bytes] = file if path.is_file() else io.BytesIO(file.read(MAX_FILE_BYTES))
        with _damage_explained(), _archive(source) as archive:
            room = _Room()
            room.take(archive)
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                source.seek(0)
                yield "", partial(sheets_in_workbook, path.name, source.read(MAX_WORKBOOK_BYTES + 1))
                return
            members = [member for member in archive.infolist() if _is_content(member)]
            if not members:
                raise Unusable("it is empty")
            for member in sorted(members, key=lambda member: member.filename):
                yield member.filename, partial(_member_contents, archive, member, room)


class _Room:
    """An archive and the workbooks in it share one limit. Reading stops at the sizes that the directory states."""

    def __init__(self) -> None:
        self._left_bytes = MAX_FILE_BYTES

    def take(self, archive: zipfile.ZipFile) -> None:
        self._left_bytes -= sum(member.file_size for member in archive.infolist())
        if self._left_bytes < 0:
            raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB; split it")


def _archive(source: IO[bytes]) -> zipfile.ZipFile:
    """`ZipFile` holds the whole directory in memory, so the size of that is looked up first."""
    too_many = InputError(f"it holds more than the limit of {MAX_MEMBERS} files; split it")
    source.seek(max(source.seek(0, io.SEEK_END) - 66_000, 0))
    tail = source.read()
    for mark, offset, length in ((b"PK\x06\x06", 40, 8), (b"PK\x05\x06", 12, 4)):
        if (at := tail.rfind(mark)) >= 0:
            if int.from_bytes(tail[at + offset : at + offset + length], "little") > _MAX_DIRECTORY_BYTES:
                raise too_many
            break
    archive = zipfile.ZipFile(source)
    if len(archive.infolist()) > MAX_MEMBERS:
        raise too_many
    return archive


def _is_content(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return bool(parts) and not member.is_dir() and "__MACOSX" not in parts and not parts[-1].startswith(".")


def _member_contents(archive: zipfile.ZipFile, member: zipfile.ZipInfo, room: _Room) -> Iterator[Sheet | Document]:
    # Only these two methods can be unpacked a bounded piece at a time.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("it has a password or an unusual compression; unpack the archive first")
    name = PurePosixPath(member.filename).name
    with _damage_explained(), io.BufferedReader(_Member(archive.open(member))) as file:
        if not file.peek(4).startswith((*_ZIP, _GZIP)):
            try:
                yield from _contents(name, file)
            except NotTextError as error:
                raise Unusable(str(error)) from None
            return
        data = file.read(MAX_WORKBOOK_BYTES + 1)
        inner = None if data.startswith(_GZIP) else _archive(io.BytesIO(data))
        if inner is None or not _WORKBOOK_PARTS.intersection(inner.namelist()):
            raise InputError("it is an archive in an archive; unpack the outer one first")
        room.take(inner)
        yield from sheets_in_workbook(name, data)


class _Member(io.RawIOBase):
    """Explains damage where it shows, which is wherever a later stage asks for the next row."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        with _damage_explained():
            data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _contents(name: str, file: "io.BufferedReader[Any]") -> Iterator[Sheet | Document]:
    if file.peek(4).startswith(_OLD_EXCEL):
        yield from sheets_in_workbook(name, file.read(MAX_WORKBOOK_BYTES + 1))
    elif file.peek(4).startswith(b"%PDF"):
        raise Unusable("it is a PDF; export the values as CSV or xlsx")
    else:
        yield content_of(name, lines_in(file))


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError) as error:
        raise InputError(f"the spreadsheet or zip archive is damaged or cut short ({error})") from None
