"""X.225's code points under T.62's names, and the shape they share: code, length, content."""

from collections.abc import Iterator, Mapping
from enum import Enum, IntEnum

from attrs import field, frozen

REFERENCES = 10**6  # A document's or checkpoint's number has up to six digits.
LONGEST_HEADER = 2 * (4 + 0xFFFF)  # A CSUI and a command, each with the longest length.

_CSUI, _RSUI = 1, 2
_LONG_FORM = 0xFF


class Kind(Enum):
    """What carries an SPDU in its TSDU, if anything, and its own code."""

    CSS = (None, 13)
    RSSP = (None, 14)
    RSSN = (None, 12)
    CSE = (None, 9)
    RSEP = (None, 10)
    CSA = (None, 25)
    RSAP = (None, 26)
    CSCC = (None, 21)
    RSCCP = (None, 22)

    CDS = (_CSUI, 45)
    CDC = (_CSUI, 29)
    CDUI = (_CSUI, 1)
    CDPB = (_CSUI, 49)
    CDE = (_CSUI, 41)
    CDD = (_CSUI, 57)
    CDR = (_CSUI, 25)
    CDCL = (_CSUI, 61)
    UNKNOWN_COMMAND = (_CSUI, None)

    RDPBP = (_RSUI, 50)
    RDPBN = (_RSUI, 48)
    RDEP = (_RSUI, 42)
    RDDP = (_RSUI, 58)
    RDRP = (_RSUI, 26)
    RDCLP = (_RSUI, 62)
    RDGR = (_RSUI, 0)

    @property
    def is_document_command(self) -> bool:
        return bool(self.value[0] == _CSUI)

    @property
    def is_document_response(self) -> bool:
        return bool(self.value[0] == _RSUI)


class P(IntEnum):
    """Parameters, and groups of them."""

    SESSION_REFERENCE = 1
    SESSION_CAPABILITIES = 2
    CONNECT_ITEM = 5
    SERVICE = 8
    CALLED_ID = 9
    CALLING_ID = 10
    DATE_AND_TIME = 11
    SESSION_NUMBER = 12
    WINDOW = 14
    DISCONNECT = 17
    OPTIONS = 19
    FUNCTIONAL_UNITS = 20
    VERSION = 22
    LINKING = 33
    DOCUMENT = 41
    CHECKPOINT = 42
    ACCEPTED = 44
    STORAGE = 45
    JEOPARDISED = 46
    DOCUMENT_TYPE = 48
    REFLECTED = 49
    REASON = 50
    TERMINAL_CAPABILITIES = 65
    USER_DATA = 193

    # Ours, for what the text framing can say and T.62 can't. Others skip them.
    CHARSET = 240
    CODING = 241
    TIMEZONE = 242
    CONFIRMS_APART = 243
    MEDIA_TYPE = 244
    FILE_NAME = 245
    OUTPUT = 246
    CONFIRMED = 247
    EXPLANATION = 248


class Reason(IntEnum):
    UNSPECIFIED = 0
    NOT_NOW = 1
    SEQUENCE_ERROR = 3
    LOCAL_ERROR = 5  # Also for 6, a procedure error, on which ISODE aborts the session.


_GROUPS = (P.SESSION_REFERENCE, P.SESSION_CAPABILITIES, P.CONNECT_ITEM, P.LINKING)
_KIND_BY_CODES = {kind.value: kind for kind in Kind}

#: Text is written in UTF-8, and None is left out.
Values = Mapping[P, "bytes | str | Values | None"]


class ProtocolError(Exception):
    """The session can't go on. The text never quotes a value, which may be a password."""


class WrongValue(Exception):
    """One command is wrong, and the stream can still be followed."""


@frozen
class Parameters:
    values: Mapping[int, bytes] = field(factory=dict)

    def __contains__(self, code: P) -> bool:
        return code in self.values

    def get(self, code: P) -> bytes | None:
        return self.values.get(code)

    def group(self, code: P) -> "Parameters":
        return Parameters(dict(_items(self.values.get(code, b""))))

    def text(self, code: P) -> str:
        return self.values.get(code, b"").decode(errors="replace")

    def number(self, code: P) -> int:
        digits = self.values.get(code, b"").strip()
        if not digits.isdigit() or len(digits) > 6:
            raise WrongValue(f"parameter {code.value} must be 1 to 6 digits")
        return int(digits)


@frozen
class Spdu:
    kind: Kind
    parameters: Parameters
    header: bytes  # Its start, for a refusal to show.
    text: bytes = b""  # Of a CDUI.


def read_spdu(tsdu: bytes) -> Spdu | None:
    """Return None for a CSUI or RSUI that carries nothing. Raise ProtocolError."""
    carrier, start = None, 0
    code, content, end = _item(tsdu, 0)
    if code in (_CSUI, _RSUI):
        if end == len(tsdu):
            return None
        carrier, start = code, end
        code, content, end = _item(tsdu, start)
    kind = _KIND_BY_CODES.get((carrier, code)) or _KIND_BY_CODES.get((carrier, None))
    if kind is None:
        raise ProtocolError(f"SPDU {code} is unknown, or lacks its CSUI or RSUI")
    if end < len(tsdu) and kind not in (Kind.CDUI, Kind.UNKNOWN_COMMAND):
        raise ProtocolError(f"{kind.name} is shorter than its TSDU")
    parameters = Parameters(dict(_items(content)))
    for group in _GROUPS:
        if group in parameters:
            parameters.group(group)  # A wrong length is refused even where nobody asks.
    return Spdu(kind, parameters, tsdu[start:end][:9], tsdu[end:])


def write_spdu(kind: Kind, values: Values | None = None, text: bytes = b"") -> bytes:
    carrier, code = kind.value
    if code is None:
        raise ValueError(f"{kind.name} is never sent")
    return (bytes((carrier, 0)) if carrier else b"") + _written(code, values or {}) + text


def _written(code: int, value: bytes | str | Values) -> bytes:
    if isinstance(value, str):
        content = value.encode(errors="replace")
    elif isinstance(value, bytes):
        content = value
    else:
        content = b"".join(_written(k, v) for k, v in sorted(value.items()) if v is not None)
    if len(content) < _LONG_FORM:
        return bytes((code, len(content))) + content
    return bytes((code, _LONG_FORM)) + len(content).to_bytes(2) + content


def _items(octets: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(octets):
        code, content, position = _item(octets, position)
        yield code, content


def _item(octets: bytes, position: int) -> tuple[int, bytes, int]:
    """Return the code and the content at `position`, and where they end."""
    start = position + 2
    if start > len(octets):
        raise ProtocolError("an SPDU or a parameter lacks its length")
    code, length = octets[position:start]
    if length == _LONG_FORM:
        length, start = int.from_bytes(octets[start : start + 2]), start + 2
    if start + length > len(octets):
        raise ProtocolError(f"the length of SPDU or parameter {code} runs past its end")
    return code, octets[start : start + length], start + length
