"""Post SMS to Hermess, one in each request, and poll for their status reports.

Hermess has a single step, so a batch is small and all of it is in flight at once: a crash leaves
no more than that in doubt. Each setback of a mandatory message leaves a memo on its recipient, and
the memos decide the next backup operator.
"""

import asyncio
import json
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import TypeVar

import structlog
from attrs import astuple, evolve, frozen

from tlmau.backends import base, converting
from tlmau.backends.base import Job, Outcome, Staging
from tlmau.backends.hermess import wire
from tlmau.backends.hermess.failover import Step, load_failover
from tlmau.backends.hermess.settings import HermessSettings
from tlmau.backends.markup import charset_in, self_contained
from tlmau.backends.network.http import HttpClient, Reply, is_turned_away
from tlmau.backends.network.tls import Trust
from tlmau.conversion.text import alphabets, gsm
from tlmau.conversion.text.fitting import Fitted, fit, with_lf
from tlmau.model.addressing.numbers import dialled_from
from tlmau.model.changes import Change
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import Ending, State

T = TypeVar("T")

log = structlog.get_logger()

_MOST_POLLS_AT_ONCE = 200
_LEAST_PATIENCE = 2
_USUAL_REPLY = 2**16
_BLAME_THE_MESSAGE = (400, 413, 422)


@frozen
class _Request:
    body: bytes
    code: str
    step: int  # 0 for the first operator.
    operator: str
    changes: tuple[Change, ...]


class HermessBackend(base.Backend):
    def __init__(self, settings: HermessSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._surroundings = surroundings
        self._failover = load_failover(settings.errors_file, settings.routes_file)
        self._backup_trouble: str | None = None
        trust = Trust(settings.ca_file, settings.client_certificate, settings.client_key)
        self._first, self._backup, self._reports = (
            HttpClient(surroundings.reactor, url, settings.timeout, trust)
            for url in (settings.send_url, settings.mandatory_url, settings.reports_url)
        )

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        await self.convert(jobs)
        return {job: self._stage(job) for job in jobs}

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        return dict(zip(tickets, await asyncio.gather(*map(self._send, tickets)), strict=True))

    async def collect(self, desk: base.Desk) -> None:
        """Hermess gives each report once, and only so many to a poll."""
        previous = None
        for _ in range(_MOST_POLLS_AT_ONCE if self.gives_reports else 0):
            try:
                statuses = await self._parse(wire.read_statuses, await self._reports.get())
            except ValueError as error:
                raise base.ProviderError(f"Hermess's reports can't be read: {error}") from None
            if not statuses or statuses == previous:
                return
            await desk.record([self._report(status) for status in statuses])
            previous = statuses

    def check(self, job: Job) -> None:
        converting.check_sms(job.content, self._settings.longest_text)

    async def convert(self, jobs: Sequence[Job]) -> None:
        for content in base.by_content(jobs):
            await converting.convert(
                self._surroundings.workers, _sms_text, content, self._settings.longest_text
            )

    def parts(self, job: Job) -> int:
        try:
            return gsm.parts(self._text(job.content).text)
        except Undeliverable:
            return 0

    def patience(self, job: Job) -> base.Patience:
        settings = self._settings
        usual = max(settings.retry_after + 2 * settings.poll_every, _LEAST_PATIENCE)
        if job.content.settings.mandatory and settings.resend_mandatory:
            return base.Patience(settings.resend_after or usual, then_resend=True)
        return base.Patience(settings.unconfirmed_after or 4 * usual)

    async def close(self) -> None:
        for client in (self._first, self._backup, self._reports):
            await client.close()

    def _stage(self, job: Job) -> Staging:
        try:
            request = self._request(job)
        except Undeliverable as error:
            return base.Refused(error.failure)
        note = f"step {request.step}, through operator {request.operator}" if request.step else None
        return base.Prepared("", (request.code,), note, request.changes)

    async def _send(self, job: Job) -> Outcome:
        if job.expires_at <= time.time():
            return base.Refused(_failure(Diagnostic.MAXIMUM_TIME_EXPIRED, "it expired unsent"))
        request = self._request(job)
        if not request.step:
            return await self._post(self._first, request, job)
        outcome = await self._post(self._backup, request, job)
        if not isinstance(outcome, base.Unavailable):
            self._backup_trouble = None
            return outcome
        if outcome.reason != self._backup_trouble:
            self._backup_trouble = outcome.reason
            log.warning(
                "backup_unavailable", backend=self._surroundings.name, reason=outcome.reason
            )
        return evolve(outcome, pauses=False)  # It is a service of its own: `send_url` may be up.

    async def _post(self, client: HttpClient, request: _Request, job: Job) -> Outcome:
        try:
            reply = await client.exchange(request.body, wire.CONTENT_TYPE, repeatable=False)
        except base.LostReply as error:
            return base.Unknown(str(error))
        except base.ProviderError as error:
            return base.Unavailable(str(error))
        if not 200 <= reply.status < 300:
            return _after_http_error(reply.status, self._settings.safe_to_repeat)
        try:
            setback = await self._parse(wire.read_reply, reply)
        except ValueError as error:
            return base.Unknown(f"Hermess's reply can't be read: {error}")
        if setback is None:
            return base.Accepted()
        returned = give_back(evolve(setback, operator=setback.operator or request.operator))
        if job.content.settings.mandatory:
            return returned
        return base.Unavailable(returned.reason, pauses=False)  # The other operators may be up.

    async def _parse(self, read: Callable[[bytes], T], reply: Reply) -> T:
        """Hermess says it only once, so a usual reply waits for no worker, and none is dropped."""
        size = 0 if len(reply.body) <= _USUAL_REPLY else len(reply.body)
        try:
            return await converting.parse(self._surroundings, _read, read, reply, size=size)
        except base.ProviderError:
            return await asyncio.to_thread(_read, read, reply)

    def _request(self, job: Job) -> _Request:
        settings: HermessSettings = job.content.settings
        billing = settings.billing_row()
        if billing is None:
            detail = f"no billing for operator {settings.operator} and profile {settings.profile}"
            raise Undeliverable(Diagnostic.INVALID_ARGUMENTS, detail)
        step = len(job.memos)
        code = wire.write_code(job.content.submission_id, job.position, job.redirected, step)
        expiry = datetime.fromtimestamp(job.expires_at, self._surroundings.zone)
        text, changes = self._text(job.content)
        values = {
            "operatoreBE": settings.operator or "",
            "numtel": self._number(job.address),
            "idFP": billing.id_fp,
            "idCat": billing.id_cat,
            "mnp": billing.mnp,
            "servizio": settings.message_type,
            "canale": "PUSH",
            "testo": text,
            "dataScadenza": wire.write_time(expiry),
            "codice": code,
            "applicazione": settings.application,
            "canaleInvio": billing.send_channel,
            "mandatory": str(settings.mandatory).lower(),
            "alias": settings.sender or "",
            "subCli": settings.cost_centre or "",
        }
        values |= self._backup_step(job) if step else {}
        body = wire.write_request(wire.BACKUP_REQUEST if step else wire.FIRST_REQUEST, values)
        return _Request(body, code, step, values.get("operatore", values["operatoreBE"]), changes)

    def _backup_step(self, job: Job) -> Step:
        setbacks = [wire.Setback(*json.loads(memo)) for memo in job.memos]
        mandatory = job.content.settings.mandatory
        if mandatory and (step := self._failover.step_after(setbacks)):
            return step
        why = "no backup operator is left" if mandatory else "the message isn't mandatory"
        detail = f"{give_back(setbacks[-1]).reason}, and {why}"
        raise Undeliverable(Diagnostic.RECIPIENT_UNAVAILABLE, detail, Reason.TRANSFER_FAILURE)

    def _number(self, address: str) -> str:
        if self._settings.national_numbers:
            return dialled_from(self._surroundings.country, address)
        return "00" + address.removeprefix("+")

    def _text(self, content: base.Content) -> Fitted:
        return converting.converted(_sms_text, content, self._settings.longest_text)

    def _report(self, status: wire.Status) -> base.Report:
        words = ", ".join(filter(None, (status.state or "no state", status.error)))
        words += f" (operator {status.operator})" if status.operator else ""
        if not status.final:
            return base.Report(status.code, base.UnderWay(words))
        zone = self._surroundings.zone
        at = base.provider_time(status.at, zone, time.time()) if status.at else None
        if status.state.casefold() in map(str.casefold, self._settings.delivered_states):
            return base.Report(status.code, Ending(State.DELIVERED, at=at))
        if wire.tells_of_a_dead_operator(status):  # It has overtaken the callback.
            setback = wire.Setback("", wire.OPERATOR_DOWN, status.operator)
            return base.Report(status.code, give_back(setback))
        failure = _failure(Diagnostic.RECIPIENT_UNAVAILABLE, f"Hermess reports: {words}")
        return base.Report(status.code, Ending(State.FAILED, failure, at=at))


def _sms_text(content: base.Content, longest: int) -> Fitted:
    converting.check_sms(content, longest)
    fitted = fit(with_lf(content.as_text("an SMS")), alphabets.HERMESS, content.conversion)
    if not fitted.text.strip():
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is no text for the SMS")
    if len(fitted.text) > longest:
        detail = f"the text has {len(fitted.text)} characters, and the limit is {longest}"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    return fitted


def give_back(setback: wire.Setback) -> base.Returned:
    operator = f"operator {setback.operator}" if setback.operator else "the operator"
    reason = f"{operator} didn't take it ({setback.description})"
    return base.Returned(reason, memo=json.dumps(astuple(setback), separators=(",", ":")))


def _read(read: Callable[[bytes], T], reply: Reply) -> T:
    return read(_xml_of(reply))


def _xml_of(reply: Reply) -> bytes:
    try:
        return self_contained(reply.body, charset_in(reply.content_type))
    except ValueError:  # Hermess says it only once, and its codes are ASCII.
        return reply.body


def _after_http_error(status: int, safe_to_repeat: Sequence[int]) -> Outcome:
    reason = f"Hermess answered HTTP {status}"
    if status in _BLAME_THE_MESSAGE:
        return base.Refused(_failure(Diagnostic.INVALID_ARGUMENTS, reason))
    is_unsent = is_turned_away(status) or status in safe_to_repeat
    return base.Unavailable(reason) if is_unsent else base.Unknown(reason)


def _failure(diagnostic: Diagnostic, detail: str) -> Failure:
    return Failure(Reason.TRANSFER_FAILURE, diagnostic, detail)
