"""Turn a request's JSON into a submission, or raise a ApiError that names the field. No I/O."""

import base64
import codecs
import hashlib
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import msgspec
from attrs import evolve

from tlmau.config.loading import Config
from tlmau.conversion.pages import Page, UnreadableText, read_body
from tlmau.faces.api import shapes
from tlmau.faces.api.refusals import ApiError, Code, invalid
from tlmau.limits import LimitSettings
from tlmau.model.addressing.short_names import or_name
from tlmau.model.message import (
    ContentIndicator,
    Conversion,
    Document,
    Flags,
    Message,
    Priority,
    Recipient,
    ReportRequest,
)
from tlmau.model.names import Descriptor, ORName, Pairs
from tlmau.model.requests import option_key
from tlmau.service.work import Intake, Submission
from tlmau.settings import SettingError, suggest

PRIORITY_BY_NAME: dict[shapes.Priority, Priority] = {
    "urgent": Priority.URGENT,
    "normal": Priority.NORMAL,
    "non_urgent": Priority.NON_URGENT,
}
_CONVERSION_BY_NAME = {
    "allowed": Conversion.ALLOWED,
    "lossless": Conversion.LOSSLESS_ONLY,
    "prohibited": Conversion.PROHIBITED,
}
_REPORT_BY_NAME = {
    "all": ReportRequest.REPORT,
    "failures": ReportRequest.NON_DELIVERY_REPORT,
    "none": ReportRequest.NO_REPORT,
}
_WORDS_BY_FIELD: dict[str, Iterable[str]] = {
    "priority": PRIORITY_BY_NAME,
    "conversion": _CONVERSION_BY_NAME,
    "report": _REPORT_BY_NAME,
}
_SHAPE_BY_LIST = {"": shapes.NewMessage, "documents": shapes.NewDocument}
_FIRST_YEAR, _LAST_YEAR = 2000, 9998
_LONGEST_FIELD = 100
_PIECE = 2**18
_DECODER = msgspec.json.Decoder(shapes.NewMessage)
# msgspec gives the place of a fault only as text. An unknown field's name may hold anything.
_PLACE = re.compile(r"(.*) - at (?:`key` in )?`\$\.?([\w.\[\]]*)`", re.DOTALL)
_FIELD = re.compile(r"Object (contains unknown|missing required) field `(.*)`", re.DOTALL)


def read_submission(config: Config, terminal: str, json: bytes, key: str | None) -> Submission:
    return with_options(config, *read_message(config.limits, terminal, json, key))


def with_options(config: Config, submission: Submission, given: dict[str, str]) -> Submission:
    return evolve(submission, options=_options(config, given)) if given else submission


def read_message(
    limits: LimitSettings, terminal: str, json: bytes, key: str | None
) -> tuple[Submission, dict[str, str]]:
    """All that a worker can do: the options come back as they were given."""
    given = _decoded(json, limits)
    body: tuple[Document, ...] = (Document.of_text(given.text),) if given.text else ()
    body += tuple(_document(one, f"documents[{n}]") for n, one in enumerate(given.documents))
    if not body:
        raise invalid("text", "give text, documents or both")
    _check_sizes(body, limits, "documents" if given.documents else "text")
    submission = Submission(
        terminal=terminal,
        message=_message(given),
        body=body,
        intake=Intake("API", f"api:{key}", _digest(given)) if key else Intake("API", None, ""),
    )
    return submission, given.options


def _check_sizes(body: Sequence[Document], limits: LimitSettings, field: str) -> None:
    sizes = [len(part.content) for part in body]
    for key, found, what in (
        ("message_size", sum(sizes), "the message has {} octets"),
        ("document_size", max(sizes), "a document has {} octets"),
        ("documents", len(sizes), "the message has {} documents"),
    ):
        if (most := getattr(limits, key)) and found > most:
            detail = f"{what.format(found)}, and the limit is {most} (limits.{key})"
            raise ApiError(Code.TOO_LARGE, field, detail)


def _decoded(json: bytes, limits: LimitSettings) -> shapes.NewMessage:
    # Millions of tiny strings would take many times the body's size, before any limit is checked.
    if _strings_in(json) > 10 * (limits.recipients + limits.documents):
        detail = "the body has more values than limits.recipients and limits.documents allow"
        raise ApiError(Code.TOO_LARGE, None, detail)
    try:
        return _DECODER.decode(json.removeprefix(codecs.BOM_UTF8))
    except msgspec.ValidationError as error:
        raise _fault(str(error)) from None
    except msgspec.DecodeError as error:
        raise invalid(None, f"the body isn't JSON: {error}") from None


def _strings_in(json: bytes) -> int:
    """Return about how many strings there are."""
    pieces = (json[start : start + _PIECE] for start in range(0, len(json), _PIECE))
    return sum(piece.count(b'"') - piece.count(b'\\"') for piece in pieces) // 2


def _fault(said: str) -> ApiError:
    placed = _PLACE.fullmatch(said)
    problem, path = placed.groups() if placed else (said, "")
    named = _FIELD.fullmatch(problem)
    if named is None and (words := _WORDS_BY_FIELD.get(path.rpartition(".")[2])):
        return invalid(path, f"must be one of {', '.join(words)}")
    if named is None:
        return invalid(path.removesuffix("[...]") or None, problem[: 2 * _LONGEST_FIELD])
    name = named[2][:_LONGEST_FIELD]
    field = f"{path}.{name}" if path else name
    if named[1] == "missing required":
        return invalid(field, "is missing")
    shape = _SHAPE_BY_LIST.get(path.partition("[")[0], shapes.Recipient)
    return invalid(field, f"is not a field; {suggest(name, shape.__struct_fields__)}")


def _digest(given: shapes.NewMessage) -> str:
    """The same for the same message, however its JSON is ordered, spaced or escaped."""
    return hashlib.sha256(msgspec.json.encode(given, order="sorted")).hexdigest()[:32]


def _message(given: shapes.NewMessage) -> Message:
    deferred = _time(given.deferred_until, "deferred_until")
    expiry = _time(given.expires_at, "expires_at")
    if deferred and expiry and expiry <= deferred:
        raise invalid("expires_at", "must be after deferred_until")
    return Message(
        priority=PRIORITY_BY_NAME[given.priority],
        flags=Flags(deferred_delivery=deferred),
        conversion=_CONVERSION_BY_NAME[given.conversion],
        content_return=given.return_content,
        latest_delivery=_time(given.deliver_by, "deliver_by"),
        to=_recipients(given.to, "to", given.report),
        cc=_recipients(given.cc, "cc", given.report),
        bcc=_recipients(given.bcc, "bcc", given.report),
        subject=given.subject or None,
        content_indicator=ContentIndicator(expiry_time=expiry),
    )


def _time(given: datetime | None, field: str) -> datetime | None:
    if given and not _FIRST_YEAR <= given.year <= _LAST_YEAR:
        raise invalid(field, f"must be in the years {_FIRST_YEAR} to {_LAST_YEAR}")
    return given and given.astimezone(UTC)


def _recipients(
    given: Sequence[str | shapes.Recipient], field: str, report: shapes.Reports
) -> tuple[Recipient, ...]:
    return tuple(_recipient(one, f"{field}[{n}]", report) for n, one in enumerate(given))


def _recipient(given: str | shapes.Recipient, field: str, report: shapes.Reports) -> Recipient:
    if isinstance(given, str):
        return Recipient(Descriptor(_name(given, field)), report=_REPORT_BY_NAME[report])
    return Recipient(
        Descriptor(_name(given.address, f"{field}.address"), given.name or None),
        report=_REPORT_BY_NAME[given.report or report],
        rn_request=given.receipt,
        alternate=_name(given.alternate, f"{field}.alternate") if given.alternate else None,
    )


def _name(address: str, field: str) -> ORName:
    try:
        return or_name(address)
    except ValueError as error:
        raise invalid(field, str(error)) from None


def _document(given: shapes.NewDocument, field: str) -> Document:
    if given.media_type.endswith("\n"):  # Python's $ lets that through the pattern.
        raise invalid(f"{field}.media_type", "must be one line")
    try:
        content = _from_base64(given.content)
    except ValueError as error:
        raise invalid(f"{field}.content", f"isn't base64: {error}") from None
    try:
        return read_body([Page(content, media_type=given.media_type, name=given.name or None)])[0]
    except UnreadableText as error:
        part = "media_type" if error.is_label else "content"
        raise invalid(f"{field}.{part}", error.problem) from None


def _from_base64(text: str) -> bytes:
    """Decode in pieces, which spares a copy of the whole."""
    text = text.replace("\n", "").replace("\r", "")
    if 0 <= text.find("=") < len(text) - 2:
        raise ValueError("= may stand only at the end")
    pieces = (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
    return b"".join([base64.b64decode(piece, validate=True) for piece in pieces])


def _options(config: Config, given: dict[str, str]) -> Pairs:
    options: dict[str, str] = {}
    for spelling, value in given.items():
        key, field = option_key(spelling[:_LONGEST_FIELD]), f"options.{spelling[:_LONGEST_FIELD]}"
        if key in options:
            raise invalid(field, "stands twice")
        try:
            config.check_options({key: value})
        except SettingError as error:
            raise invalid(field, error.problem) from None
        options[key] = value
    return tuple(options.items())
