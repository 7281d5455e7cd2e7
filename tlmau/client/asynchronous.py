"""T.330's operations for asyncio programs. Tasks may share a terminal; requests take turns."""

import asyncio
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from functools import partial
from typing import Any, Self, TypeVar, cast

from tlmau.client.arguments import check_message, documents, option_pairs
from tlmau.client.connecting import File, open_streams, tls_context, why_not
from tlmau.client.link import Link, Received, Refused, SessionError, Trace
from tlmau.client.outcome import Outcome, is_notice_of, outcome_of
from tlmau.client.turns import Turns
from tlmau.model.addressing.short_names import or_name
from tlmau.model.content.charsets import Charset
from tlmau.model.mailbox import StoreEntry
from tlmau.model.message import Document, Message
from tlmau.model.names import IpmId, ORName
from tlmau.model.reports import Status
from tlmau.model.requests import ALL
from tlmau.protocols.session import commands as c
from tlmau.protocols.session.text_framing import TextFraming
from tlmau.protocols.tapdu import tapdus
from tlmau.protocols.tapdu.documents import Coding
from tlmau.protocols.tapdu.errors import Cause
from tlmau.settings import read_endpoint

T = TypeVar("T")

_STATUS_EVERY_SECONDS = 5
_FAREWELL_SECONDS = 2  # After an error or Ctrl-C, nobody wants to wait for a unit that hangs.


class AsyncTerminal:
    def __init__(self, link: Link, patience: float) -> None:
        self._link = link
        self._patience = patience
        self._turn = asyncio.Lock()
        self._marks = itertools.count(1)
        self._in_step = True  # Whether all answers to earlier requests have come.
        self._has_confirmed = self._closed = False
        self.unit_id = self.session_id = ""

    @classmethod
    async def connect(
        cls,
        server: str,
        terminal_id: str,
        password: str = "",
        *,
        tls: bool = False,
        ca_file: File | None = None,
        client_certificate: File | None = None,
        client_key: File | None = None,
        password_in_clear: bool = False,
        unit_zone: tzinfo | None = None,
        charset: Charset = Charset.UTF8,
        ber: bool = False,
        t62: bool = False,
        patience: float = 60,
        retry_for: float = 0,
        trace: Trace | None = None,
    ) -> Self:
        """Log on at `HOST:PORT`.

        Times travel in UTC, unless `unit_zone` gives the unit's own. They have whole minutes in the
        text coding, and seconds with `ber`. The session ends with a SessionError if an answer is
        owed and the unit is silent for `patience` seconds. A refused connection is tried again for
        `retry_for` seconds. With `t62` the framing is the binary one.

        With `tls`, `ca_file` or `client_certificate`, the connection has verified TLS. Without, a
        password goes to another machine only with `password_in_clear`.
        """
        try:
            context = tls_context(tls, ca_file, client_certificate, client_key)
            async with asyncio.timeout(patience):
                streams = await open_streams(*read_endpoint(server), context, retry_for)
        except (OSError, ValueError) as error:
            raise SessionError(f"can't connect to {server}: {why_not(error)}") from None
        if password and streams.peer.exposed and not password_in_clear:
            streams.tcp.abort()
            raise SessionError(
                f"the password would travel in clear to {server}: use TLS, or allow that with"
                " the option password-in-clear"
            )
        framing = Turns(terminal_id) if t62 else TextFraming(math.inf)
        link = Link(streams, Coding(charset, unit_zone or UTC, ber), trace, framing)
        terminal = cls(link, patience)
        coding, zone = "BER" if ber else "TEXT", None if unit_zone else "UTC"
        css = c.Css(terminal_id, password, charset.value, coding, zone)
        try:
            answer = await terminal._exchange(css, (c.Rssp, c.Rssn, c.Rdgr))
            if not isinstance(answer, c.Rssp):
                reason = getattr(answer, "reason", "it answered out of turn")
                raise SessionError(f"the unit refused the log-on: {reason}")
        except BaseException:
            await terminal._link.close()
            raise
        terminal.unit_id, terminal.session_id = answer.unit_id, answer.session_id
        return terminal

    async def close(self) -> None:
        """End the session. When this returns, the unit has recorded every `confirm`."""
        if self._closed:
            return
        self._closed = True
        try:
            await self._exchange(c.Cse(), c.Rsep)
        except SessionError:
            if self._has_confirmed:  # Without that, nothing is in doubt.
                raise
        finally:
            await self._link.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        if kind is None:
            await self.close()
            return
        with suppress(SessionError, TimeoutError):
            await asyncio.wait_for(self.close(), _FAREWELL_SECONDS)

    async def send(
        self, message: Message, *body: Document | str, options: Mapping[str, str] | None = None
    ) -> tapdus.SendAck:
        """Return once the message is on the unit's disk. `options` are for the providers."""
        check_message(message)
        send = tapdus.Send(message=message, options=option_pairs(options or {}))
        return await self._request(send, tapdus.SendAck, documents(body))

    async def probe(self, message: Message) -> tapdus.ProbeAck:
        check_message(message)
        return await self._request(tapdus.Probe(message=message), tapdus.ProbeAck)

    async def cancel(self, submission_id: str) -> None:
        await self._request(tapdus.Cancel(submission_id=submission_id), c.Rddp)

    async def status(self, submission_id: str | None = None) -> tapdus.StatusReport:
        """Report on one submission, or on all that have a recipient still under way."""
        query = tapdus.StatusQuery(submission_id=submission_id)
        return await self._request(query, tapdus.StatusReport)

    async def send_receipt(self, to: str | ORName, subject_ipm: IpmId) -> tapdus.ExplicitRnAck:
        receipt = tapdus.ExplicitRn(recipient=or_name(to), subject_ipm=subject_ipm)
        return await self._request(receipt, tapdus.ExplicitRnAck)

    async def register(self, changes: tapdus.Register) -> None:
        await self._request(changes, tapdus.RegisterAck)

    async def list_store(self) -> tuple[StoreEntry, ...]:
        return (await self._request(tapdus.DsQuery(), tapdus.DsReport)).entries

    async def fetch(self, *retrieval_ids: str, delete: bool = False) -> list[Received]:
        """Output these entries of the document store, or all of them. Confirm each one."""
        request = tapdus.OutputRequest(**_selecting(retrieval_ids), delete_after_output=delete)
        named = {name.lstrip("0") for name in retrieval_ids}
        pushed_before = {received.reference for received in self._link.output}

        def wanted(received: Received) -> bool:
            if received.retrieval_id is None or received.reference in pushed_before:
                return False
            return not named or received.retrieval_id in named

        try:
            await self._request(request, c.Rddp)
        except Refused as refusal:
            if refusal.cause is not Cause.NO_MESSAGE_IN_DS:
                refusal.received = self._take_output(wanted)
                raise
        return self._take_output(wanted)

    async def delete(self, *retrieval_ids: str, everything: bool = False) -> None:
        if not (everything or retrieval_ids):
            return
        request = tapdus.MessageDelete(**_selecting(() if everything else retrieval_ids))
        try:
            await self._request(request, c.Rddp)
        except Refused as refusal:
            if refusal.cause is not Cause.NO_MESSAGE_IN_DS:
                raise

    async def receive(self) -> list[Received]:
        """Turn output on, and return what was waiting. Confirm each one once it is safe."""
        await self._exchange(c.Cscc(), c.Cscc)
        return self._take_output(lambda _: True)

    async def next_output(self) -> Received:
        """Wait for the next message or notice that the unit pushes."""
        await self._link.until_output(lambda: self._link.output)
        return self._link.output.pop(0)

    async def confirm(self, *received: Received) -> None:
        """Tell the unit that we hold these, so that they don't come again."""
        if any(one.link is not self._link for one in received):
            raise ValueError("confirm a message in the session that received it")
        if received:
            self._link.write(*(c.Rdep(one.reference) for one in received))
            self._has_confirmed = True
            await self._wait(lambda: self._link.all_written)

    async def wait_for_outcome(self, ack: tapdus.SendAck | tapdus.ProbeAck) -> Outcome:
        """Wait until every recipient is final. Confirm the outcome's notices once it is safe.

        Other messages and notices are left alone, and so are these if the wait is given up.
        """
        own_id = ack.probe_id if isinstance(ack, tapdus.ProbeAck) else ack.submission_id
        is_ours = partial(is_notice_of, own_id)

        def more_notices_than(count: int) -> bool:
            return sum(map(is_ours, self._link.output)) > count

        while True:
            seen = sum(map(is_ours, self._link.output))
            statuses = (await self.status(own_id)).messages[0].statuses
            await self._exchange(c.Cscc(own=True), c.Cscc)
            if all(one.status is not Status.IN_PROCESS for one in statuses):
                return outcome_of(self._take_output(is_ours), statuses)
            with suppress(TimeoutError):
                async with asyncio.timeout(_STATUS_EVERY_SECONDS):
                    await self._link.until_output(partial(more_notices_than, seen))

    def _take_output(self, wanted: Callable[[Received], bool]) -> list[Received]:
        output = self._link.output
        taken = [received for received in output if wanted(received)]
        output[:] = [received for received in output if not wanted(received)]
        return taken

    async def _request(
        self, tapdu: tapdus.Tapdu, result: type[T], body: Sequence[Document] = ()
    ) -> T:
        async with self._turn:
            await self._catch_up()
            commands = self._link.documents(tapdu, body)
            if result is c.Rddp:
                answer = await self._converse([*commands, self._mark()], c.Rddp)
            else:
                answer = await self._converse(commands, (result, c.Rdgr, tapdus.ExceptionTapdu))
                self._in_step = isinstance(answer, result)  # A second refusal may follow the first.
        if isinstance(answer, tapdus.ExceptionTapdu):
            raise Refused(answer.error.detail, answer.error.cause)
        if isinstance(answer, c.Rdgr):
            raise Refused(answer.reason)
        return cast(T, answer)

    async def _exchange(self, command: c.Command, last: Any) -> Any:
        async with self._turn:
            await self._catch_up()
            return await self._converse([command], last)

    def _mark(self) -> c.Cdd:
        """CDD discards nothing between TAPDUs, and its RDDP shows that all before it is done."""
        return c.Cdd(next(self._marks))

    async def _catch_up(self) -> None:
        """Let the answers to a refused or cancelled request pass, lest the next one take them."""
        if not self._in_step:
            mark = self._mark()
            await self._write_and_wait([mark], lambda answer: answer == c.Rddp(mark.reference))

    async def _converse(self, commands: Sequence[c.Command], last: Any) -> Any:
        """Wait for an answer of the class `last`, and return the first that came."""
        await self._write_and_wait(commands, lambda answer: isinstance(answer, last))
        return self._link.answers[0]

    async def _write_and_wait(
        self, commands: Sequence[c.Command], is_last: Callable[[object], bool]
    ) -> None:
        link = self._link
        link.answers.clear()
        link.write(*commands)
        self._in_step = False
        await self._wait(lambda: any(map(is_last, link.answers)))
        self._in_step = True

    async def _wait(self, condition: Callable[[], object]) -> None:
        try:
            await self._link.until(condition, self._patience)
        except TimeoutError:
            await self._link.close(silence := f"the unit was silent for {self._patience:g} s")
            raise SessionError(silence) from None


def _selecting(retrieval_ids: Iterable[str]) -> dict[str, Any]:
    ids = tuple(retrieval_ids)
    return {"retrieval_ids": ids} if ids else {"message_selector": (ALL,)}
