"""Read the values of a mail's header fields. Nothing here raises, and a long value is cut.

`charsets` are labels to try for octets that have none. Octets that can't be read as text are
written as %XX.
"""

import binascii
import re
import unicodedata
from collections.abc import Sequence
from email.utils import parseaddr
from itertools import groupby
from urllib.parse import unquote_to_bytes

from tlmau.model.content import labels

Charsets = Sequence[str | None]

LONGEST_TEXT = 2000

_LONGEST_VALUE = 10 * LONGEST_TEXT
_WORD = re.compile(r"=\?([^?\s]*)\?([bBqQ])\?([^?]*)\?=")
_WORDS = re.compile(rf"{_WORD.pattern}(?:\s*{_WORD.pattern})*")
_PARAMETER = re.compile(
    rb'[;\s]([\w*.-]{1,60})\s{0,9}=\s{0,9}(?:"((?:[^"\\]|\\.)*+)"|((?:(?!\s[\w*]{1,20}=[^?])[^;])*))'
)
_COMMENT = re.compile(rb"\([^()]*\)")
_UNREAD = re.compile("[\x1b\udc80-\udcff]")
_JOINERS = "\u200c\u200d"  # Persian and emoji are spelt with them.


def text_of(value: bytes, charsets: Charsets) -> str:
    """Return one line, whether the value is in RFC 2047's words or in bare octets."""
    return _without_words(_read(value[:_LONGEST_VALUE], charsets), charsets)


def mailbox_of(value: bytes, charsets: Charsets) -> tuple[str, str]:
    """Return the name and the address."""
    text = _read(value[:LONGEST_TEXT], charsets)
    if words := _WORDS.match(text):  # They may hold a comma, which would end the address.
        text = f'"{words[0]}"{text[words.end() :]}'
    try:
        name, address = parseaddr(text)
    except RecursionError:  # Comments within comments.
        return "", ""
    return _without_words(name, charsets), one_line(address)


def keyword_of(value: bytes) -> str:
    """Return what stands before the parameters, in small letters."""
    first = _COMMENT.sub(b"", value[:_LONGEST_VALUE].partition(b";")[0]).decode("latin-1")
    words = "/".join(map(str.strip, first.split("/"))).split()
    return words[0].strip("\"',").lower() if words else ""


def parameters_of(value: bytes) -> dict[str, bytes]:
    """Return them as they are written, but for their quotes. Of two with one name, the first."""
    parameters: dict[str, bytes] = {}
    for found in _PARAMETER.finditer(value[:_LONGEST_VALUE]):
        name, quoted, bare = found.groups()
        given = bare.strip(b'" \t') if quoted is None else re.sub(rb'\\(["\\])', rb"\1", quoted)
        parameters.setdefault(name.decode().lower(), given)
    return parameters


def parameter(parameters: dict[str, bytes], name: str) -> tuple[bytes, str | None]:
    """Return a value from its sections (RFC 2231), and the label that it has."""
    pattern = re.compile(rf"{name}\*(?:([0-9]{{1,4}})\*?)?")
    sections = sorted(
        (int(found[1] or -1), key) for key in parameters if (found := pattern.fullmatch(key))
    )
    if not sections or (sections[0][0] < 0 and len(sections) > 1):  # Whole, and in sections too.
        return parameters.get(name, b""), None
    label, octets = None, b""
    for _, key in sections:
        value = parameters[key]
        if key.endswith("*") and key == sections[0][1] and value.count(b"'") > 1:
            given, _, value = value.split(b"'", 2)
            label = given.decode("latin-1")
        octets += unquote_to_bytes(value) if key.endswith("*") else value
    return octets, label


def one_line(text: str) -> str:
    return "".join(filter(_is_shown, " ".join(text.split())[:LONGEST_TEXT]))


def _is_shown(character: str) -> bool:
    return character in _JOINERS or unicodedata.category(character) not in ("Cc", "Cf", "Cs")


def _without_words(text: str, charsets: Charsets) -> str:
    def decoded(run: re.Match[str]) -> str:
        # A character may be split between two words.
        by_label = groupby(_WORD.finditer(run[0]), lambda word: word[1].partition("*")[0].lower())
        return "".join(
            _read(b"".join(map(_octets_of, words)), (label,) if labels.name_of(label) else charsets)
            for label, words in by_label
        )

    return one_line(_WORDS.sub(decoded, text))


def _octets_of(word: re.Match[str]) -> bytes:
    coded = word[3].encode()
    if word[2] in "qQ":
        return binascii.a2b_qp(coded, header=True)
    try:
        return b"".join(binascii.a2b_base64(run + b"==") for run in coded.split(b"="))
    except binascii.Error:
        return word[0].encode()


def _read(octets: bytes, charsets: Charsets) -> str:
    if b"\x1b$B" in octets:
        charsets = ("iso-2022-jp", *charsets)
    try:
        return labels.read(octets, *charsets)
    except labels.Unreadable:
        text = octets.decode(errors="surrogateescape")
    # It may be UTF-8 that was cut within a character.
    if 4 * len(_UNREAD.findall(text)) > len(text) - len(text.encode("ascii", "ignore")):
        text = octets.decode("ascii", "surrogateescape")
    return _UNREAD.sub(lambda octet: f"%{ord(octet[0]) & 0xFF:02X}", text)
