"""Read a TAPDU's documents: at once if that is quick, and else through the unit."""

from collections.abc import Generator
from functools import partial
from typing import Any

from tlmau.conversion.pages import Page, is_slow_to_read
from tlmau.model.message import BodyType, Document
from tlmau.protocols.session.events import Call, Event, SlowWork
from tlmau.protocols.tapdu.documents import read_body
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.tapdus import Send, Tapdu
from tlmau.protocols.tapdu.text import element_lines
from tlmau.spill import PIECE

#: Octets. A longer control document isn't held as values while its body comes, but read again.
LONG_CONTROL = 2**18

_QUICK_TEXT, _QUICK_BER = 20_000, 1000  # What takes about 10 ms to read, at worst.
_SHORT = 3  # Up to so many times that, starting a worker would take much longer than a thread.
_GROWTH = 10  # From a control document's octets to its values.
_COPIES = 2  # Of a text that is recoded: the worker holds it too.

Control = tuple[Tapdu, Call] | TapduError
Body = tuple[Send, tuple[Document, ...]] | TapduError


def control(call: Call, page: Page, now: float, nesting: int) -> Generator[Event, Any, Control]:
    quick = _QUICK_BER if call.coding.ber else _QUICK_TEXT
    if page.size <= quick:
        return _control(call, page, now, nesting)
    work = partial(_control, call, page, now, nesting)
    is_long = page.size > _SHORT * quick
    result: Control = yield SlowWork(work, _GROWTH * page.size, is_long)
    return result


def body(
    call: Call, send: Send, pages: list[Page], long_control: Page | None, now: float, nesting: int
) -> Generator[Event, Any, Body]:
    """Return the SEND too, which `long_control` has the whole of."""
    size = sum([page.size for page in pages])
    recodes = size > _QUICK_TEXT and any(map(is_slow_to_read, pages))
    if long_control:
        size = _COPIES * size + _GROWTH * long_control.size
        work = partial(_heading_and_body, call, long_control, pages, now, nesting)
        whole: Body = yield SlowWork(work, size, needs_a_worker=True)
        return whole
    reading = partial(_body, send.message.body_types, pages)
    if recodes and size > _SHORT * _QUICK_TEXT:
        documents = yield SlowWork(reading, _COPIES * size, needs_a_worker=True)
    elif recodes or size > PIECE:
        documents = yield SlowWork(reading, size, needs_a_worker=False)
    else:
        documents = reading()
    return documents if isinstance(documents, TapduError) else (send, documents)


def _control(call: Call, page: Page, now: float, nesting: int) -> Control:
    try:
        tapdu, text = call.coding.read(page.loaded(), now, nesting)
    except TapduError as error:
        return error.detached()
    size = page.size
    if text and size > _QUICK_TEXT:
        return tapdu, Call(call.id, call.coding, None, size, element_lines(text))
    return tapdu, Call(call.id, call.coding, text, size)


def _body(types: tuple[BodyType, ...], pages: list[Page]) -> tuple[Document, ...] | TapduError:
    try:
        return read_body([page.loaded() for page in pages], types)
    except TapduError as error:
        return error.detached()


def _heading_and_body(call: Call, page: Page, pages: list[Page], now: float, nesting: int) -> Body:
    send, _ = call.coding.read(page.loaded(), now, nesting)
    assert isinstance(send, Send)
    documents = _body(send.message.body_types, pages)
    return documents if isinstance(documents, TapduError) else (send, documents)
