"""Name a program's likely slips, which would otherwise fail deep inside a coding."""

from collections.abc import Iterable, Mapping

from tlmau.model.content.kinds import corrected
from tlmau.model.message import Document, Message, Recipient
from tlmau.model.names import IpmId, Pairs


def check_message(message: Message) -> None:
    for field in ("to", "cc", "bcc"):
        entries = getattr(message, field)
        if not (
            isinstance(entries, tuple | list) and all(isinstance(one, Recipient) for one in entries)
        ):
            raise TypeError(f'{field} must be a tuple such as (recipient("sms:+393471234567"),)')
    for field in ("this_ipm", "replied_to_ipm"):
        if not isinstance(getattr(message, field), IpmId | None):
            raise TypeError(f'{field} must be an IpmId, such as IpmId("order-1")')


def documents(body: Iterable[Document | str]) -> list[Document]:
    parts = [Document.of_text(part) if isinstance(part, str) else part for part in body]
    for part in parts:
        if not isinstance(part, Document):
            raise TypeError(f"a body's part must be a str or a Document, not {type(part).__name__}")
    return list(map(corrected, parts))  # As lines of text, a PDF would be damaged on the way.


def option_pairs(options: Mapping[str, str]) -> Pairs:
    for key, value in options.items():
        if not isinstance(value, str):
            raise TypeError(f"the option {key} must be text, not {type(value).__name__}")
    return tuple(options.items())
