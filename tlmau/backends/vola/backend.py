"""Send SMS through VolaSMS, many in each request, and poll for their reports.

Command 44 parks the messages and 45 releases them. A 44 whose reply is lost is never confirmed, so
nothing goes out twice.
"""

import hashlib
import re
import time
from collections.abc import Mapping, Sequence
from typing import Literal
from urllib.parse import urlencode

from attrs import frozen

from tlmau.backends import base
from tlmau.backends.base import Job, LostReply, Outcome, ProviderError, Staging
from tlmau.backends.gsm import in_gsm, septets
from tlmau.backends.http import HttpClient
from tlmau.backends.urls import check_url
from tlmau.backends.vola import wire
from tlmau.model.charsets import fit
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import Ending, State
from tlmau.settings import Secret, SettingError

_SENDER = re.compile(r"[A-Za-z0-9 .]{1,11}|\+?[0-9]{1,14}")
_REJECTED_NUMBER = base.Refused(
    Failure(
        Reason.UNABLE_TO_TRANSFER, Diagnostic.UNRECOGNIZED_OR_NAME, "VolaSMS rejects the number"
    )
)

Batch = list[tuple[wire.Group, list[Job]]]


@frozen(kw_only=True)
class VolaSettings(base.BackendSettings):
    url: str
    user: str
    password: Secret
    sender: str
    serial: str = "TR45GDLBO730HDUIEQJ5"
    longest_text: int = 918
    line_break: Literal["lf", "space"] = "lf"
    two_steps: bool = True
    confirm_singly: bool = False

    def __attrs_post_init__(self) -> None:
        check_url(self.url, "http", "https")
        if not _SENDER.fullmatch(self.sender):
            problem = "must be up to 11 letters, digits, dots and spaces, or up to 14 digits"
            raise SettingError("sender", problem)


class _MessageError(ProviderError):
    """The gateway refused a request because of something in it."""

    @property
    def refusal(self) -> base.Refused:
        failure = Failure(Reason.UNABLE_TO_TRANSFER, Diagnostic.INVALID_ARGUMENTS, str(self))
        return base.Refused(failure)


class VolaBackend(base.Backend):
    def __init__(self, settings: VolaSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._zone = surroundings.zone
        self._http = HttpClient(surroundings.reactor, settings.url, settings.timeout)
        self._account = {
            "UID": _md5(settings.user),
            "PWD": _md5(settings.password),
            "SERIAL": settings.serial,
        }

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        batch, refused = self._batch(jobs)
        if not self._settings.two_steps:
            return dict.fromkeys(jobs, base.Prepared("")) | refused
        staged: dict[Job, Staging] = dict(refused)
        for job, result in (await self._submit(wire.PARK, batch)).items():
            if isinstance(result, tuple):
                staged[job] = base.Prepared(",".join(result), _references(result, job))
            elif isinstance(result, ProviderError):
                staged[job] = base.Unavailable(str(result))
            else:
                staged[job] = result
        return staged

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        # What was parked is confirmed, even if `two_steps` has been turned off since.
        outcomes = await self._send_at_once([job for job, ticket in tickets.items() if not ticket])
        released = await self._release([t for t in dict.fromkeys(tickets.values()) if t])
        return outcomes | {job: released[ticket] for job, ticket in tickets.items() if ticket}

    async def collect(self, desk: base.Desk) -> None:
        async for references in desk.awaited():
            orders = dict.fromkeys(reference.partition(":")[0] for reference in references)
            data = await self._call(wire.QUERY, QUERYDATA=wire.write_query(orders))
            await desk.record(
                [
                    base.Report(f"{status.order_id}:{status.number}", ending)
                    for status in wire.read_statuses(data)
                    if (ending := self._ending(status))
                ]
            )

    async def close(self) -> None:
        await self._http.close()

    def _batch(self, jobs: Sequence[Job]) -> tuple[Batch, dict[Job, base.Refused]]:
        batch: Batch = []
        refused: dict[Job, base.Refused] = {}
        for content, group in base.by_content(jobs).items():
            try:
                text = self._text(content)
            except Undeliverable as error:
                refused |= dict.fromkeys(group, base.Refused(error.failure))
            else:
                numbers = tuple(job.address for job in group)
                batch.append((wire.Group(self._settings.sender, numbers, text), group))
        return batch, refused

    def _text(self, content: base.Content) -> str:
        line_break = "\n" if self._settings.line_break == "lf" else " "
        text = re.sub(r"\r\n?|\n", line_break, content.as_text("an SMS")).replace("\t", " ")
        text = fit(text, in_gsm, content.conversion, "an SMS")
        if not text.strip():
            raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is no text for the SMS")
        if (length := septets(text)) > self._settings.longest_text:
            detail = (
                f"the text has {length} septets, and the limit is {self._settings.longest_text}"
            )
            raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
        return text

    async def _submit(
        self, command: str, batch: Batch
    ) -> dict[Job, tuple[str, ...] | base.Refused | ProviderError]:
        """Return each job's order ids. A refused request is halved until the culprit is alone."""
        if not batch:
            return {}
        jobs = [job for _, group in batch for job in group]
        try:
            data = await self._call(
                command,
                SENDDATA=wire.write_groups([group for group, _ in batch]),
                NOTIFY="S" if self._settings.reports else "N",
                ENCODING="UTF8",
            )
            receipts = wire.read_receipts(data, len(batch))
        except _MessageError as error:
            if len(batch) == 1:
                return dict.fromkeys(jobs, error.refusal)
            half = len(batch) // 2
            first = await self._submit(command, batch[:half])
            return first | await self._submit(command, batch[half:])
        except ValueError as error:
            return dict.fromkeys(jobs, LostReply(str(error)))
        except ProviderError as error:
            return dict.fromkeys(jobs, error)
        return {
            job: receipt.order_ids
            if receipt.order_ids and wire.digits(job.address) not in receipt.rejected
            else _REJECTED_NUMBER
            for (_, group), receipt in zip(batch, receipts, strict=True)
            for job in group
        }

    async def _send_at_once(self, jobs: Sequence[Job]) -> dict[Job, Outcome]:
        batch, refused = self._batch(jobs)
        outcomes: dict[Job, Outcome] = dict(refused)
        for job, result in (await self._submit(wire.SEND, batch)).items():
            match result:
                case tuple():
                    outcomes[job] = base.Accepted(_references(result, job))
                case LostReply():
                    outcomes[job] = base.Unknown(str(result))
                case ProviderError():
                    outcomes[job] = base.Unavailable(str(result))
                case _:
                    outcomes[job] = result
        return outcomes

    async def _release(self, tickets: list[str]) -> dict[str, Outcome]:
        if not tickets:
            return {}
        orders = ",".join(tickets)
        try:
            for listed in orders.split(",") if self._settings.confirm_singly else [orders]:
                await self._call(wire.CONFIRM, ORDERID=listed)
        except _MessageError as error:
            if len(tickets) == 1:
                return {tickets[0]: error.refusal}
            half = len(tickets) // 2
            return await self._release(tickets[:half]) | await self._release(tickets[half:])
        except ProviderError as error:
            return dict.fromkeys(tickets, base.Unavailable(str(error)))
        return dict.fromkeys(tickets, base.Accepted())

    async def _call(self, command: str, **parameters: str) -> str:
        form = urlencode(self._account | {"CMD": command} | parameters).encode()
        body = await self._http.post(form, "application/x-www-form-urlencoded")
        try:
            code, data = wire.read_reply(body)
        except ValueError as error:
            raise LostReply(str(error)) from None
        if code == wire.OK:
            return data
        problem = f"VolaSMS error {code}: {wire.ERRORS.get(code, 'not in its specification')}"
        raise _MessageError(problem) if code in wire.MESSAGE_ERRORS else ProviderError(problem)

    def _ending(self, status: wire.Status) -> Ending | None:
        at = base.provider_time(status.at, self._zone, time.time()) if status.at else None
        if status.status == wire.DELIVERED:
            return Ending(State.DELIVERED, at=at)
        if status.status != wire.NOT_DELIVERED or status.reason == wire.GATEWAY_TRIES_AGAIN:
            return None
        unlisted = (Diagnostic.RECIPIENT_UNAVAILABLE, "the operator didn't deliver it")
        diagnostic, words = wire.FAILURE_BY_REASON.get(status.reason or "", unlisted)
        detail = f"{words} (status 4{f', reason {status.reason}' if status.reason else ''})"
        return Ending(State.FAILED, Failure(Reason.TRANSFER_FAILURE, diagnostic, detail), at=at)


def _references(order_ids: Sequence[str], job: Job) -> tuple[str, ...]:
    number = wire.digits(job.address)
    return tuple(f"{order_id}:{number}" for order_id in order_ids)


def _md5(text: str) -> str:
    return hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()
