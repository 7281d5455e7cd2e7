"""Undo the codings that mail travels in. What can't be decoded is returned as it came."""

import binascii
import re
from collections.abc import Iterator
from contextlib import suppress

_UUENCODE = ("x-uuencode", "uuencode", "x-uue", "uue")
_UUENCODED_FILE = re.compile(
    rb"^begin [0-7]{3,4} ++([^\r\n]++)\r?\n((?:[ -`]*+\r?\n)*+)end[ \t]*(?:\r?\n|\Z)", re.MULTILINE
)
_ALPHABET = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="
_NOT_ALPHABET = bytes(set(range(256)) - set(_ALPHABET))
_BASE64_LINES = re.compile(rb"\s*+(?:[ \t]*+(?:[A-Za-z0-9+/]++=*+|=++)[ \t\r]*+(?:\n|\Z))++")
_PADDED_RUN = re.compile(rb"[^=]+")
_SHORTEST_UNPADDED = 16  # Less may be a word of text.
_LETTERS_A_STRAY = 20  # Prose has a space or a stop more often than this.


def decode(body: bytes, coding: str) -> tuple[bytes, bytes]:
    """Return the content, and what else the body holds: a list's footer, or damaged source."""
    if coding == "base64":
        return _base64(body)
    if coding == "quoted-printable":
        # Python would swallow what follows a stray equals sign.
        mended = re.sub(rb"=[ \t]+(?=\r?\n)", b"=", body)
        return binascii.a2b_qp(re.sub(rb"=(?![0-9A-Fa-f]{2}|\r?\n|\Z)", b"=3D", mended)), b""
    if coding in _UUENCODE:
        rest, files = uuencoded_files(body, 1)
        if files:
            return files[0][1], rest
    return body, b""


def uuencoded_files(body: bytes, most: int) -> tuple[bytes, list[tuple[bytes, bytes]]]:
    """Return the text around the first `most` files, and the name and the content of each."""
    files: list[tuple[bytes, bytes]] = []

    def take(found: re.Match[bytes]) -> bytes:
        with suppress(binascii.Error):
            files.append((found[1], b"".join(_uudecoded(found[2]))))
            return b""
        return found[0]

    return _UUENCODED_FILE.sub(take, body, most), files


def unflowed(text: str, delete_space: bool) -> str:
    """Join the lines that format=flowed has broken (RFC 3676)."""
    pieces: list[str] = []
    open_depth = None  # Of the quotation, where the last line goes on.
    for line in text.split("\n"):
        unquoted = line.lstrip(">")
        depth, content = len(line) - len(unquoted), unquoted.removeprefix(" ")
        is_signature = content == "-- "
        if depth != open_depth or is_signature:
            pieces += ("\n", line[: len(line) - len(content)] if depth else "")
        flows = content.endswith(" ") and not is_signature
        pieces.append(content[:-1] if flows and delete_space else content)
        open_depth = depth if flows else None
    return "".join(pieces[1:])


def _uudecoded(lines: bytes) -> Iterator[bytes]:
    for line in filter(None, lines.splitlines()):
        length = (line[0] - 32) & 63
        yield binascii.a2b_uu(line[: 1 + (4 * length + 2) // 3])  # Some add a check character.


def _base64(body: bytes) -> tuple[bytes, bytes]:
    if lines := _BASE64_LINES.match(body):
        letters, rest = lines[0].translate(None, _NOT_ALPHABET), body[lines.end() :]
        is_ended = letters.endswith(b"=") or (
            len(letters) >= _SHORTEST_UNPADDED and rest.startswith((b"\r\n", b"\n", b"--", b"__"))
        )
        is_footer = is_ended and len(letters) % 4 == 0 and not _is_mostly_base64(rest)
        if is_footer or not rest.strip():
            content, is_sound = _decoded_runs(letters)
            if is_sound:
                return content, rest
    letters = body.translate(None, _NOT_ALPHABET)
    is_padded = letters.endswith(b"=") and len(letters) % 4 == 0
    if not (is_padded or _is_mostly_base64(body)):
        return body, b""
    content, is_sound = _decoded_runs(letters)
    if is_sound and len(letters) % 4 == 0:
        return content, b""  # RFC 2045 has other characters passed over.
    return (content, body) if len(letters) >= _SHORTEST_UNPADDED else (body, b"")


def _is_mostly_base64(body: bytes) -> bool:
    strays = body.strip().translate(None, _ALPHABET + b"\r\n")
    if b" " not in strays and strays.isascii() and len(strays) * 4 < len(body):
        return True
    return len(strays) * _LETTERS_A_STRAY < len(body)


def _decoded_runs(letters: bytes) -> tuple[bytes, bool]:
    """Some pad each line, and some nothing. Python stops at the first padding."""
    content, is_sound = bytearray(), True
    for found in _PADDED_RUN.finditer(letters):
        run = found[0]
        if len(run) % 4 == 1:
            run, is_sound = run[:-1], False
        content += binascii.a2b_base64(run + b"==")
    return bytes(content), is_sound
