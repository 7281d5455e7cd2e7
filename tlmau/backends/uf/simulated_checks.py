"""The simulator's own reading of an outgoing file. It is strict, and shares nothing with ours."""

import email.policy
import io
import mimetypes
import re
import tarfile
import zipfile
from typing import Any, NamedTuple

from tlmau.backends.simulators.simulation import Sent

_HEADER = re.compile(
    r"00010101\n(?P<content>000[067])\n(?P<reference>[A-Za-z0-9-]{1,30})\n"
    r"(?P<cost_centre>.{0,30})\n(?P<originator>.{0,80})\n(?P<client>.{16})\n"
    r"(?P<created>\d{12})\n(?P<options>[01]{4}0{12})\n\n\n?(?P<addresses>(?:.+\n)+)"
)
_ADDRESS_HEADER = re.compile(r"(?P<type>\w\w)00(?P<cnf>[012])000(?P<lttn>\d\d)00(?P<id>.{0,20})")
_COMMAND = re.compile(r"/(LOGO|MODULE) (\S+)")
_MAIL_FIELD = re.compile(r"[!-9;-~]+: [ -~]*")
_MEMBER_NAME = re.compile(r"[^/\\]+")
_DOCUMENT_BY_TYPE = {
    "02": "application/postscript",
    "03": "image/tiff",
    "0B": "application/msword",
    "0C": "application/vnd.ms-excel",
    "11": "application/pdf",
    "15": "application/vnd.lotus-wordpro",
    "16": "application/vnd.lotus-1-2-3",
}
_SERVICE_BY_TYPE = {
    "00": "telex",
    "0F": "sms",
    **dict.fromkeys(("05", "09", "0A"), "mail"),
    **dict.fromkeys(("01", "0E", "10", *_DOCUMENT_BY_TYPE), "fax"),
}
_ADDRESS_BY_SERVICE = {
    "telex": r"\+?\d[\d ]*( [ -~]+)?",
    "fax": r"\d+",
    "sms": r"\d+",
    "mail": r"[!-?A-~]+@[!-?A-~]+",
}


class Order(NamedTuple):
    """One ADDR-UMG, and what it asks the provider to send."""

    header: str
    confirmations: str
    attention: list[str]
    sent: Sent


class Submission(NamedTuple):
    fields: dict[str, str]
    orders: list[Order]


def checked(data: bytes, settings: Any) -> Submission:
    """Raise ValueError with what the provider would object to."""
    line_end = "\r\n" if settings.line_end == "crlf" else "\n"
    head, dot, body = data.partition(f"{line_end}.{line_end}".encode())
    lines = head.decode(settings.charset).split(line_end)
    header = _HEADER.fullmatch("\n".join([*lines, ""]))
    if header is None or not dot or re.search("[\r\n]", "".join(lines)):
        raise ValueError("the header is not that of an outgoing message")
    if header["client"] != settings.user.ljust(8) + settings.password.ljust(8):
        raise ValueError("the client code is wrong")
    fields = header.groupdict()
    members = None if fields["content"] == "0000" else _members(body, fields["content"])
    orders, ids, rows = [], set(), iter(fields["addresses"].split("\n")[:-1])
    for row in rows:
        found = _ADDRESS_HEADER.fullmatch(row)
        if found is None or found["type"] not in _SERVICE_BY_TYPE:
            raise ValueError(f"{row!r} does not start an ADDR-UMG")
        if found["id"] and found["id"] in ids:
            raise ValueError(f"the Id {found['id']} stands twice")
        ids.add(found["id"])
        *attention, address = (next(rows, "") for _ in range(int(found["lttn"]) + 1))
        sent = _sent(found["type"], address, attention, body, members, settings.charset)
        sent.details.update(_details(found["type"], attention, fields))
        orders.append(Order(row, found["cnf"], attention, sent))
    return Submission(fields, orders)


def _members(body: bytes, content_type: str) -> dict[str, bytes]:
    try:
        if content_type == "0006":
            with zipfile.ZipFile(io.BytesIO(body)) as zipped:
                members = [(name, zipped.read(name)) for name in zipped.namelist()]
        else:
            with tarfile.open(fileobj=io.BytesIO(body), mode="r:") as tar:
                files = ((entry.name, tar.extractfile(entry)) for entry in tar)
                members = [(name, file.read()) for name, file in files if file]
    except Exception as error:  # noqa: BLE001  Whatever it is, the file is refused for it.
        raise ValueError(f"the archive can't be read: {error}") from None
    names = {name.lower() for name, _ in members if _MEMBER_NAME.fullmatch(name)}
    if not members or len(names) < len(members):
        raise ValueError("the archive's members need plain names, and each its own")
    return dict(members)


def _sent(
    kind: str,
    address: str,
    attention: list[str],
    body: bytes,
    members: dict[str, bytes] | None,
    charset: str,
) -> Sent:
    service = _SERVICE_BY_TYPE[kind]
    if not re.fullmatch(_ADDRESS_BY_SERVICE[service], address):
        raise ValueError(f"{address!r} is not an address of type {kind}")
    if service == "mail":
        return _mail(address, attention, body, members, charset)
    if (members is None) == (kind == "10"):
        raise ValueError("a fax needs an archive for type 10, and a single file for the others")
    if members is not None:
        return Sent(service, address, "", attachments=_attachments(members))
    if kind in _DOCUMENT_BY_TYPE:
        return Sent(service, address, "", attachments=((_DOCUMENT_BY_TYPE[kind], body),))
    return Sent(service, address, _text(body.decode(charset)))


def _mail(
    address: str, attention: list[str], body: bytes, members: dict[str, bytes] | None, charset: str
) -> Sent:
    if not all(map(_MAIL_FIELD.fullmatch, attention)):
        raise ValueError("an attention line of a mail must be a header field")
    fields = "".join(f"{line}\r\n" for line in attention).encode()
    mail = email.message_from_bytes(fields + (b"" if members else body), policy=email.policy.SMTP)
    subject = str(mail.get("Subject", "")) or None
    if members:
        files = dict(members)
        text = files.pop("body.txt", b"").decode(charset)
        return Sent("mail", address, _text(text), subject, _attachments(files))
    payload = mail.get_payload(decode=True)
    if mail.defects or not isinstance(payload, bytes):
        raise ValueError("a single mail must be header fields, an empty line and text")
    try:
        text = payload.decode(mail.get_content_charset("ascii"))
    except LookupError as error:
        raise ValueError(str(error)) from None
    return Sent("mail", address, _text(text), subject)


def _details(kind: str, attention: list[str], fields: dict[str, str]) -> dict[str, str]:
    commands = [_COMMAND.fullmatch(line) for line in attention if line.startswith("/")]
    if not all(commands):
        raise ValueError("an attention line that starts with a slash must be /LOGO or /MODULE")
    named = {command[1]: command[2] for command in commands if command}
    if ("MODULE" in named) != (kind == "0E"):
        raise ValueError("type 0E and /MODULE go together")
    is_mail = _SERVICE_BY_TYPE[kind] == "mail"
    details = {
        "type": kind,
        "reference": fields["reference"],
        "originator": fields["originator"],
        "cost_centre": fields["cost_centre"],
        "flags": fields["options"][:4] if "1" in fields["options"] else "",
        "logo": named.get("LOGO", ""),
        "form": named.get("MODULE", ""),
        "attention": "" if is_mail else "\n".join(line for line in attention if line[0] != "/"),
    }
    return {key: value for key, value in details.items() if value}


def _attachments(files: dict[str, bytes]) -> tuple[tuple[str, bytes], ...]:
    return tuple(
        (mimetypes.guess_type(name)[0] or "application/octet-stream", content)
        for name, content in files.items()
    )


def _text(text: str) -> str:
    return text.replace("\r\n", "\n").removesuffix("\n")
