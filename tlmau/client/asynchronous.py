"""T.330's operations for asyncio programs. Tasks may share a terminal; requests take turns."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, tzinfo
from typing import Any, Self, TypeVar, cast

from tlmau.client.addressing import or_name
from tlmau.client.link import Link, Received, Refused, SessionError, Trace
from tlmau.model.charsets import Charset
from tlmau.model.message import Document, Message
from tlmau.model.names import IpmId
from tlmau.model.reports import NotificationType, Status
from tlmau.session import commands as c
from tlmau.settings import read_endpoint
from tlmau.tapdu import tapdus
from tlmau.tapdu.documents import Coding

T = TypeVar("T")

_STATUS_EVERY_SECONDS = 5
# CDD is answered in its turn and discards nothing between TAPDUs, so its RDDP shows that an
# operation without a result is done.
_MARK = c.Cdd(0)


class AsyncTerminal:
    def __init__(self, link: Link, patience: float) -> None:
        self._link = link
        self._patience = patience
        self._turn = asyncio.Lock()
        self.unit_id = self.session_id = ""

    @classmethod
    async def connect(
        cls,
        server: str,
        terminal_id: str,
        password: str,
        *,
        unit_zone: tzinfo | None = None,
        charset: Charset = Charset.UTF8,
        ber: bool = False,
        patience: float = 60,
        trace: Trace | None = None,
    ) -> Self:
        """Log on at `HOST:PORT`.

        Times travel in UTC, unless `unit_zone` gives the unit's own. They have whole minutes in the
        text coding, and seconds with `ber`. The session ends with a SessionError if an answer is
        owed and the unit is silent for `patience` seconds.
        """
        try:
            async with asyncio.timeout(patience):
                streams = await asyncio.open_connection(*read_endpoint(server))
        except (OSError, ValueError) as error:
            raise SessionError(f"can't connect to {server}: {error or 'no answer'}") from None
        terminal = cls(Link(*streams, Coding(charset, unit_zone or UTC, ber), trace), patience)
        coding, zone = "BER" if ber else "TEXT", None if unit_zone else "UTC"
        css = c.Css(terminal_id, password, charset.value, coding, zone)
        try:
            answer = await terminal._exchange(css, (c.Rssp, c.Rssn))
            if not isinstance(answer, c.Rssp):
                raise SessionError(f"the unit refused the log-on: {answer.reason}")
        except BaseException:
            await terminal._link.close()
            raise
        terminal.unit_id, terminal.session_id = answer.unit_id, answer.session_id
        return terminal

    async def close(self) -> None:
        """End the session. When this returns, the unit has recorded every `confirm`."""
        try:
            await self._exchange(c.Cse(), c.Rsep)
        finally:
            await self._link.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        try:
            await self.close()
        except SessionError:
            if kind is None:
                raise

    async def send(self, message: Message, *body: Document | str) -> tapdus.SendAck:
        """Return once the message is on the unit's disk."""
        parts = [Document.of_text(part) if isinstance(part, str) else part for part in body]
        return await self._request(tapdus.Send(message=message), tapdus.SendAck, parts)

    async def probe(self, message: Message) -> tapdus.ProbeAck:
        return await self._request(tapdus.Probe(message=message), tapdus.ProbeAck)

    async def cancel(self, submission_id: str) -> None:
        await self._request(tapdus.Cancel(submission_id=submission_id), c.Rddp)

    async def status(self, submission_id: str | None = None) -> tapdus.StatusReport:
        """Report on one submission, or on all that have a recipient still under way."""
        query = tapdus.StatusQuery(submission_id=submission_id)
        return await self._request(query, tapdus.StatusReport)

    async def send_receipt(self, to: str, subject_ipm: IpmId) -> tapdus.ExplicitRnAck:
        receipt = tapdus.ExplicitRn(recipient=or_name(to), subject_ipm=subject_ipm)
        return await self._request(receipt, tapdus.ExplicitRnAck)

    async def register(self, changes: tapdus.Register) -> None:
        await self._request(changes, tapdus.RegisterAck)

    async def list_store(self) -> tuple[tapdus.StoreEntry, ...]:
        return (await self._request(tapdus.DsQuery(), tapdus.DsReport)).entries

    async def fetch(self, *retrieval_ids: str, delete: bool = False) -> list[Received]:
        """Output these entries of the document store, or all of them. Confirm each one."""
        request = tapdus.OutputRequest(**_selecting(retrieval_ids), delete_after_output=delete)

        def wanted(received: Received) -> bool:
            entry = received.tapdu
            named = {name.lstrip("0") for name in retrieval_ids}
            return isinstance(entry, tapdus.OutputMessage) and (
                not named or entry.retrieval_id in named
            )

        try:
            await self._request(request, c.Rddp)
        except Refused as refusal:
            refusal.received = self._take_output(wanted)
            raise
        return self._take_output(wanted)

    async def delete(self, *retrieval_ids: str, everything: bool = False) -> None:
        if everything or retrieval_ids:
            selection = _selecting(() if everything else retrieval_ids)
            await self._request(tapdus.MessageDelete(**selection), c.Rddp)

    async def receive(self) -> list[Received]:
        """Turn output on, and return what was waiting. Confirm each one once it is safe."""
        await self._exchange(c.Cscc(), c.Cscc)
        return self._take_output(lambda _: True)

    async def next_output(self) -> Received:
        """Wait for the next message or notice that the unit pushes."""
        await self._link.until(lambda: self._link.output, None)
        return self._link.output.pop(0)

    async def confirm(self, received: Received) -> None:
        """Tell the unit that we hold this, so that it doesn't come again."""
        self._link.write(c.Rdep(received.reference))

    async def wait_for_reports(
        self, ack: tapdus.SendAck | tapdus.ProbeAck
    ) -> list[tapdus.RecipientReport]:
        """Wait until every recipient is final, and return the reports that were asked for.

        This takes and confirms the submission's own notices only. If they have gone to another
        session of the terminal, the reports are made from a STATUS-REPORT, without their details.
        """
        wanted = ack.probe_id if isinstance(ack, tapdus.ProbeAck) else ack.submission_id

        def is_ours(received: Received) -> bool:
            notice = received.content
            is_notice = isinstance(notice, tapdus.DeliveryStatusNotice)
            return is_notice and wanted in (notice.submission_id, notice.probe_id)  # type: ignore[union-attr]

        reports: list[tapdus.RecipientReport] = []
        while True:
            statuses = (await self.status(wanted)).messages[0].statuses
            await self._exchange(c.Cscc(own=True), c.Cscc)
            for received in self._take_output(is_ours):
                reports += received.content.reports  # type: ignore[union-attr]
                await self.confirm(received)
            if all(one.status is not Status.IN_PROCESS for one in statuses):
                return reports or [_as_report(one) for one in statuses]
            try:
                async with asyncio.timeout(_STATUS_EVERY_SECONDS):
                    await self._link.until(lambda: any(map(is_ours, self._link.output)), None)
            except TimeoutError:
                continue

    def _take_output(self, wanted: Callable[[Received], bool]) -> list[Received]:
        output = self._link.output
        taken = [received for received in output if wanted(received)]
        output[:] = [received for received in output if not wanted(received)]
        return taken

    async def _request(
        self, tapdu: tapdus.Tapdu, result: type[T], body: Sequence[Document] = ()
    ) -> T:
        commands = self._link.documents(tapdu, body)
        async with self._turn:
            if result is c.Rddp:
                answer = await self._converse([*commands, _MARK], c.Rddp)
            else:
                answer = await self._converse(commands, (result, c.Rdgr, tapdus.ExceptionTapdu))
                if not isinstance(answer, result):  # A second refusal may follow the first.
                    await self._converse([_MARK], c.Rddp)
        if isinstance(answer, tapdus.ExceptionTapdu):
            raise Refused(f"{answer.error.cause.value}: {answer.error.detail}", answer.error)
        if isinstance(answer, c.Rdgr):
            raise Refused(answer.reason)
        return cast(T, answer)

    async def _exchange(self, command: c.Command, last: Any) -> Any:
        async with self._turn:
            return await self._converse([command], last)

    async def _converse(self, commands: Sequence[c.Command], last: Any) -> Any:
        """Wait for an answer of the class `last`, and return the first that came."""
        link = self._link
        link.answers.clear()
        link.write(*commands)
        try:
            await link.until(lambda: any(isinstance(a, last) for a in link.answers), self._patience)
        except TimeoutError:
            await link.close(silence := f"the unit was silent for {self._patience:g} s")
            raise SessionError(silence) from None
        except asyncio.CancelledError:  # Its answer would be taken for the next request's.
            await link.close("a request was cancelled, which ends the session")
            raise
        return link.answers[0]


def _selecting(retrieval_ids: Iterable[str]) -> dict[str, Any]:
    ids = tuple(retrieval_ids)
    return {"retrieval_ids": ids} if ids else {"message_selector": (tapdus.ALL,)}


def _as_report(status: tapdus.RecipientStatus) -> tapdus.RecipientReport:
    delivered = status.status is Status.DELIVERED
    return tapdus.RecipientReport(
        reported_recipient=status.reported_recipient,
        notification_type=NotificationType.DELIVERY if delivered else NotificationType.NON_DELIVERY,
        time_of_delivery=status.time_of_delivery,
        non_delivery_reason=status.non_delivery_reason,
        supplementary_information="from a STATUS-REPORT: no notice came to this session",
    )
