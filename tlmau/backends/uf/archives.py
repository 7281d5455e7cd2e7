"""ZIP and TAR bodies, packed and unpacked in memory. No member's name is ever used as a path."""

import io
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import IO

from tlmau.conversion.mail.headers import text_of
from tlmau.limits import DEFAULT_LIMITS

Member = tuple[str, bytes]

_ZIP_ENTRY = b"PK\x01\x02"
_ENTRIES_A_MEMBER = 100  # A stored member may be a ZIP, whose entries show too.
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_UNICODE_PATH = 0x7075
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, struct.error, EOFError, OSError),
    *(RuntimeError, OverflowError, LookupError, ValueError),
)


class _Refusal(Exception):
    """The archive may be sound, and we won't read it."""


def pack_zip(members: Sequence[Member], made: datetime) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members:
            entry = zipfile.ZipInfo(name, made.timetuple()[:6])
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def pack_tar(members: Sequence[Member], made: datetime) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name, content in members:
            entry = tarfile.TarInfo(name)
            entry.size, entry.mtime = len(content), int(made.timestamp())
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def unpack(
    data: bytes,
    is_zip: bool,
    largest: int,
    most: int = DEFAULT_LIMITS.documents,
    charset: str = "iso-8859-1",
) -> list[Member]:
    """Return the files, of `largest` octets in all at most, or raise ValueError.

    `charset` is for a TAR's names, where they aren't UTF-8.
    """
    kind, members, room = "ZIP" if is_zip else "TAR", [], largest
    try:
        for name, file in _zip_files(data, most) if is_zip else _tar_files(data, most, charset):
            with file:
                content = file.read(room + 1)  # What the archive says of its size may be a lie.
            room -= len(content)
            if room < 0:
                raise _Refusal(f"expands to more than {largest} octets (limits.archive_size)")
            members.append((name, content))
    except _Refusal as refusal:
        raise ValueError(f"the {kind} archive {refusal}") from None
    except _DAMAGE as error:
        raise ValueError(f"the {kind} archive is damaged: {str(error)[:100]}") from None
    return members


def _zip_files(data: bytes, most: int) -> Iterator[tuple[str, IO[bytes]]]:
    _check_count(data.count(_ZIP_ENTRY) // _ENTRIES_A_MEMBER, most)  # Opening it reads them all.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_count(len(archive.infolist()), most)
        for entry in archive.infolist():
            if entry.flag_bits & _ENCRYPTED:
                raise _Refusal("is encrypted")
            # Python can't bound what the other methods expand to.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise _Refusal("has a member that is neither stored nor deflated")
            if entry.file_size or not entry.filename.endswith(("/", "\\")):
                yield _zip_name(entry), archive.open(entry)


def _zip_name(entry: zipfile.ZipInfo) -> str:
    """The format says code page 437. Many write UTF-8 without its flag, or in an extra field."""
    if entry.flag_bits & _UTF8_NAME:
        return entry.filename
    name, at = entry.orig_filename.encode("cp437"), 0
    while at + 4 <= len(entry.extra):
        kind, size = struct.unpack_from("<HH", entry.extra, at)
        value, at = entry.extra[at + 4 : at + 4 + size], at + 4 + size
        if kind == _UNICODE_PATH and value[1:5] == zlib.crc32(name).to_bytes(4, "little"):
            return text_of(value[5:], ["utf-8"])
    return text_of(name, ["cp437"])


def _tar_files(data: bytes, most: int, charset: str) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:", encoding="utf-8") as archive:
        files: dict[str, tarfile.TarInfo] = {}
        for count, entry in enumerate(archive, start=1):
            _check_count(count, most)
            # A hard link is how TAR stores a second file with the same content.
            stored = files.get(entry.linkname) if entry.islnk() else entry
            if stored and not stored.issym() and (file := archive.extractfile(stored)):
                files[entry.name] = stored
                yield text_of(entry.name.encode(errors="surrogateescape"), [charset]), file
        # Python takes a missing or damaged header for the end, and would lose the rest.
        if not data.startswith(bytes(tarfile.BLOCKSIZE), archive.offset):
            raise EOFError("it has no end mark")
        if data.find(b"ustar", archive.offset) >= 0:
            raise EOFError("it has members after its end mark")


def _check_count(count: int, limit: int) -> None:
    if count > limit:
        raise _Refusal(f"has more than {limit} members (limits.documents)")
