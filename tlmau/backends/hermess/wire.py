"""Hermess's XML: the two requests, the news that an operator is down, and status reports."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, tostring

from attrs import frozen

from tlmau.backends.markup import read_text, read_xml, text_of

OPERATOR_DOWN = "operatore_KO"
CONTENT_TYPE = "text/xml; charset=ISO-8859-1"

# The elements of each request, in their order.
FIRST_REQUEST = (
    *("operatoreBE", "numtel", "idFP", "idCat", "mnp", "servizio", "canale", "testo"),
    *("dataScadenza", "codice", "applicazione", "canaleInvio", "mandatory", "alias", "subCli"),
)
BACKUP_REQUEST = (
    *("operatore", "numtel", "idFP", "idCat", "mnp", "servizio", "canale", "testo"),
    *("dataScadenza", "codice", "applicazione", "canaleInvio", "alias", "mandatory"),
)

_CODE = re.compile(r"([0-9A-Z]+)_([0-9]{1,9})(?:R[0-9]+)?(?:_M[0-9]+)?")
_NOISE = re.compile(r"(?s)<!--.*?(?:-->|\Z)|<\?xml[^<>]*>|[\x00-\x08\x0b\x0c\x0e-\x1f]")
_BARE_SIGN = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)|<(?![A-Za-z/!])")
_OTHER_TIMES = ("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d-%m-%Y %H:%M:%S")


@frozen
class Setback:
    """Why Hermess didn't send a message: the three things that the error mapping looks at."""

    category: str
    description: str
    operator: str


@frozen
class Status:
    code: str
    final: bool
    state: str
    operator: str
    error: str
    at: datetime | None  # On the provider's wall clock.


def write_code(submission_id: str, position: int, redirected: bool, step: int) -> str:
    return f"{submission_id}_{position}{'R1' * redirected}{f'_M{step}' if step else ''}"


def read_code(code: str) -> tuple[str, int] | None:
    """Return the submission id and the recipient's position, if the code is of our making."""
    match = _CODE.fullmatch(code)
    return (match[1], int(match[2])) if match else None


def write_request(tags: tuple[str, ...], values: Mapping[str, str]) -> bytes:
    root = Element("messaggio")
    for tag in tags:
        SubElement(root, tag).text = values[tag]
    written: bytes = tostring(root, encoding="ISO-8859-1")
    return written


def write_time(moment: datetime) -> str:
    return moment.strftime("%Y%m%d%H%M%S")


def read_time(text: str) -> datetime | None:
    """Read 14 digits, or 17 with milliseconds. The caller has the zone."""
    if not re.fullmatch(r"[0-9]{14}([0-9]{3})?", text):
        return None
    try:
        moment = datetime.fromisoformat(f"{text[:8]}T{text[8:14]}.{text[14:] or 0}")
    except ValueError:
        return None
    return moment if 1970 < moment.year < 9999 else None


def read_reply(body: bytes) -> Setback | None:
    """Return the setback that a 2xx reply tells of. A reply without one is acceptance."""
    try:
        root = _read_or_mend(body)
    except ValueError:
        # The reply may echo our text, and what a user wrote must not pass for Hermess's word.
        words = _without_echo(body)
        return Setback("", OPERATOR_DOWN, "") if _is_down(words) else None
    for element in root.iter():
        if _is_down(element.get("msgEsito", "")):
            return _setback(element if element.find("operatore") is not None else root)
    said = [element.text or "" for element in root.iter() if element.tag not in _ECHOED]
    said += [element.tail or "" for element in root]
    return _setback(root) if any(map(_is_down, said)) else None


def read_callback(body: bytes) -> tuple[str, Setback]:
    """Return the code of the message that didn't go, and why. Raise ValueError."""
    root = _read_or_mend(body)
    message = next(root.iter("messaggio"), None)
    if message is None:
        raise ValueError("<messaggio> is missing")
    if not (code := text_of(message, "codice")):
        raise ValueError("<codice> is missing")
    return code, _setback(message)


def read_statuses(body: bytes) -> list[Status]:
    """Raise ValueError unless it is a list of reports. An empty reply is one."""
    if not body.strip():
        return []
    return [
        Status(
            code,
            text_of(entry, "tipoNotifica").upper() == "C",
            _short(text_of(entry, "stato")),
            _short(text_of(entry, "operatore")),
            _short(text_of(entry, "descrErrore")),
            _report_time(text_of(entry, "data")),
        )
        for entry in _report_entries(body)
        if (code := text_of(entry, "codice"))
    ]


def tells_of_a_dead_operator(status: Status) -> bool:
    return _is_down(status.error) or _is_down(status.state)


_ECHOED = frozenset(FIRST_REQUEST + BACKUP_REQUEST)


def _without_echo(body: bytes) -> str:
    """Leave out all from the first <testo> to the last </testo>."""
    text = read_text(body)
    before, _, rest = text.partition("<testo>")
    _, closed, after = rest.rpartition("</testo>")
    return before + after if closed else text


def _read_or_mend(body: bytes) -> Element:
    """Hermess may paste texts in unescaped, or one document after another, and says it once."""
    try:
        return read_xml(body)
    except ValueError as error:
        text = _NOISE.sub("", _without_echo(body))
        text = _BARE_SIGN.sub(lambda sign: f"&#{ord(sign[0])};", text)
        with suppress(ValueError):
            return read_xml(f"<mended>{text}</mended>".encode())
        raise error from None


def _report_entries(body: bytes) -> list[Element]:
    """One report that is past mending must not take the others of its poll with it."""
    try:
        root = _read_or_mend(body)
    except ValueError:
        entries = []
        for piece in read_text(body).split("<id_msg>")[1:]:
            with suppress(ValueError):
                entry = "<id_msg>" + "".join(piece.partition("</id_msg>")[:2])
                entries += list(_read_or_mend(entry.encode()).iter("id_msg"))
        if not entries:
            raise
        return entries
    if next(root.iter("outputIn"), None) is None:
        raise ValueError("<outputIn> is missing")
    return list(root.iter("id_msg"))


def _is_down(words: str) -> bool:
    return OPERATOR_DOWN.lower() in words.lower()


def _setback(message: Element) -> Setback:
    return Setback(
        _short(message.get("codEsito", "")),
        _short(message.get("msgEsito") or OPERATOR_DOWN),
        _short(text_of(message, "operatore", ".//operatore")),
    )


def _short(words: str) -> str:
    return " ".join(words.split())[:80]


def _report_time(text: str) -> datetime | None:
    for layout in _OTHER_TIMES:
        try:
            return read_time(write_time(datetime.strptime(text[:19], layout)))  # noqa: DTZ007
        except ValueError:
            continue
    return read_time(text)
