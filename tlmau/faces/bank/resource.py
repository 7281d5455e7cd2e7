"""`/ubimessaging/`: `push` takes the bank's XML, and `getSmsMandatory.jsp` Hermess's callback."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

from twisted.web.resource import Resource

from tlmau.backends.markup import charset_in, self_contained
from tlmau.faces.bank.intake import BankIntake, Blame, NotTaken
from tlmau.faces.bank.mandatory import MandatoryCallback
from tlmau.hosting.http.answering import answer_later
from tlmau.hosting.http.credentials import TerminalLogins, basic_credentials, challenge
from tlmau.hosting.http.request import text_of
from tlmau.spill import PIECE

_Xml = Callable[[], bytes]

_STATUS_BY_BLAME = {
    Blame.REQUEST: 400,
    Blame.RIGHTS: 403,
    Blame.ID: 409,
    Blame.PACE: 429,
    Blame.UNIT: 503,
}


class _XmlPost(Resource):
    isLeaf = True

    def __init__(self, handle: Callable[[Any, _Xml], Awaitable[tuple[int, str]]]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._handle = handle

    def render_POST(self, request: Any) -> int:
        # A small one is taken even if its caller doesn't wait. A large one stays in its file.
        small = _xml_of(request) if request.size <= PIECE else None
        return answer_later(request, self._handle(request, lambda: small or _xml_of(request)))


def _xml_of(request: Any) -> bytes:
    """Raise ValueError if the caller has hung up, which closes the file."""
    if getattr(request, "content", None) is None:
        raise ValueError("the caller has hung up")
    body: bytes = request.content.read()
    if re.match(rb"\w+=", body) and len(request.args) == 1:  # A form, with the XML in a field.
        ((body, *_),) = request.args.values()
    return body


def ubimessaging(intake: BankIntake, callback: MandatoryCallback, logins: TerminalLogins) -> Any:
    async def push(request: Any, read: _Xml) -> tuple[int, str]:
        terminal = await logins.terminal_of(request)
        if terminal is None:
            return challenge(request)
        content_type = text_of(request.getHeader(b"Content-Type") or b"")
        with await intake.room_for(terminal, request.size):
            try:
                xml = self_contained(read(), charset_in(content_type))
            except ValueError as error:
                return 400, f"{error}\n"
            try:
                return 200, await intake.submit(terminal, xml, "HTTP") + "\n"
            except NotTaken as refusal:
                request.retry_after = refusal.retry_after
                return _STATUS_BY_BLAME[refusal.blame], f"{refusal}\n"

    async def take_back(request: Any, read: _Xml) -> tuple[int, str]:
        backends = callback.backends_of(*basic_credentials(request))
        if backends:
            await logins.let_in(request)
        terminal = None if backends else await logins.terminal_of(request)
        if not (backends or terminal):
            return challenge(request)
        try:
            known = await callback.take(read(), backends, terminal)
        except ValueError as error:
            return 400, f"{error}\n"
        return (200, "OK\n") if known else (404, "no message went out under that <codice>\n")

    root: Any = Resource()  # type: ignore[no-untyped-call]
    root.putChild(b"push", _XmlPost(push))
    root.putChild(b"getSmsMandatory.jsp", _XmlPost(take_back))
    return root
