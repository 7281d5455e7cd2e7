"""Send SMS through VolaSMS, many in each request, and poll for reports and incoming messages.

Command 44 parks the messages and 45 releases them. A 44 whose reply is lost is never confirmed, so
nothing goes out twice.
"""

import asyncio
from collections.abc import Mapping, Sequence

from tlmau.backends import base, converting
from tlmau.backends.base import Job, LostReply, Outcome, ProviderError, Staging
from tlmau.backends.polling import Poll
from tlmau.backends.vola import wire
from tlmau.backends.vola.gateway import Gateway, GatewayError
from tlmau.backends.vola.incoming import fetch_incoming
from tlmau.backends.vola.reports import ReportPoll
from tlmau.backends.vola.settings import VolaSettings
from tlmau.backends.vola.wire import Command
from tlmau.conversion.text import alphabets, gsm
from tlmau.conversion.text.alphabets import Alphabet
from tlmau.conversion.text.fitting import Fitted, fit, with_lf
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import TESTED

_TEST_TICKET = "(test)"  # No order id looks like this.
_REJECTED_NUMBER = base.Refused(
    Failure(
        Reason.UNABLE_TO_TRANSFER, Diagnostic.UNRECOGNIZED_OR_NAME, "VolaSMS rejects the number"
    )
)

Batch = list[tuple[str, list[Job]]]  # Each text, and who is to get it.
Answer = tuple[str, ...] | base.Refused | ProviderError  # The tuple holds order ids.


class VolaBackend(base.Backend):
    def __init__(self, settings: VolaSettings, surroundings: base.Surroundings) -> None:
        super().__init__(settings)
        self.gateway = Gateway(settings, surroundings.reactor)
        self._settings = settings
        self._surroundings = surroundings
        is_utf_8 = settings.encoding == "utf-8"
        alphabet = alphabets.GSM if is_utf_8 else alphabets.gsm_in("iso-8859-1")
        blanks = "\t" if settings.line_break == "lf" else "\t\n"
        self._form = (alphabet, blanks, settings.longest_text)

    async def prepare(self, jobs: Sequence[Job]) -> Mapping[Job, Staging]:
        await self.convert(jobs)
        texts, answers = self._texts(jobs)
        tests = [job for job in texts if job.content.settings.test]
        real = [job for job in texts if not job.content.settings.test]
        if self._settings.two_steps:
            answers |= await self._submit(Command.PARK, real, texts)
            answers |= await self._submit(Command.PARK, tests, texts, test=True)
        else:
            answers |= await self._submit(Command.SEND, tests, texts, test=True)
        return {job: _staging(job, answers.get(job), texts) for job in jobs}

    async def confirm(self, tickets: Mapping[Job, str]) -> Mapping[Job, Outcome]:
        texts, sent = self._texts([job for job in tickets if not tickets[job]])
        sent |= await self._submit(Command.SEND, list(texts), texts)
        # What was parked is confirmed, even if `two_steps` has been turned off since.
        parked = [ticket for ticket in tickets.values() if ticket not in ("", _TEST_TICKET)]
        released = await self._release(list(dict.fromkeys(parked)))
        released[_TEST_TICKET] = base.Accepted(ending=TESTED)
        return {
            job: released[ticket] if ticket else _outcome(job, sent[job])
            for job, ticket in tickets.items()
        }

    async def collect(self, desk: base.Desk) -> None:
        poll = Poll()
        await asyncio.gather(
            ReportPoll(self.gateway, desk, self._surroundings.zone, poll).run(),
            fetch_incoming(self.gateway, desk, self._surroundings, poll),
        )
        poll.finish()

    def check(self, job: Job) -> None:
        converting.check_sms(job.content, self._settings.longest_text)

    async def convert(self, jobs: Sequence[Job]) -> None:
        for content in dict.fromkeys([job.content for job in jobs]):
            await converting.convert(self._surroundings.workers, _sms_text, content, *self._form)

    def parts(self, job: Job) -> int:
        try:
            return gsm.parts(self._text(job.content).text)
        except Undeliverable:
            return 0

    def patience(self, job: Job) -> base.Patience | None:
        """The lost reply to a single step held the order ids, so no report can be asked for."""
        return None if self._settings.two_steps else base.Patience(0)

    async def credit(self) -> float:
        return float(await self.gateway.credit())

    async def close(self) -> None:
        await self.gateway.close()

    def _text(self, content: base.Content) -> Fitted:
        return converting.converted(_sms_text, content, *self._form)

    def _texts(self, jobs: Sequence[Job]) -> tuple[dict[Job, Fitted], dict[Job, Answer]]:
        """Return each job's text, and the refusals of those that have none."""
        texts: dict[Job, Fitted] = {}
        refused: dict[Job, Answer] = {}
        for content, group in base.by_content(jobs).items():
            try:
                texts |= dict.fromkeys(group, self._text(content))
            except Undeliverable as error:
                refused |= dict.fromkeys(group, base.Refused(error.failure))
        return texts, refused

    async def _submit(
        self, command: Command, jobs: Sequence[Job], texts: Mapping[Job, Fitted], test: bool = False
    ) -> dict[Job, Answer]:
        batch = [(texts[group[0]].text, group) for group in base.by_content(jobs).values()]
        return await self._request(command, batch, test) if batch else {}

    async def _request(self, command: Command, batch: Batch, test: bool) -> dict[Job, Answer]:
        """A request that is refused for its content is halved until the culprit is alone."""
        jobs = [job for _, group in batch for job in group]
        groups = [
            wire.Group(group[0].content.settings.sender, [job.address for job in group], text)
            for text, group in batch
        ]
        try:
            receipts = await self.gateway.submit(command, groups, test)
        except ProviderError as error:
            if not _blames_a_message(error):
                return dict.fromkeys(jobs, error)
            if len(jobs) == 1 or (len(batch) == 1 and _blames_the_sender(error)):
                return dict.fromkeys(jobs, _refusal(error))
            first, second = _halves(batch)
            answers = await self._request(command, first, test)
            return answers | await self._request(command, second, test)
        return {
            job: receipt.order_ids
            if (receipt.order_ids or test)
            and not (receipt.rejected and wire.digits(job.address) in receipt.rejected)
            else _REJECTED_NUMBER
            for (_, group), receipt in zip(batch, receipts, strict=True)
            for job in group
        }

    async def _release(self, tickets: list[str]) -> dict[str, Outcome]:
        if not tickets:
            return {}
        orders = ",".join(tickets)
        try:
            for listed in orders.split(",") if self._settings.confirm_singly else [orders]:
                await self.gateway.confirm(listed)
        except ProviderError as error:
            if not _blames_a_message(error):
                return dict.fromkeys(tickets, base.Unavailable(str(error)))
            if len(tickets) == 1:
                return {tickets[0]: _refusal(error)}
            half = len(tickets) // 2
            return await self._release(tickets[:half]) | await self._release(tickets[half:])
        return dict.fromkeys(tickets, base.Accepted())


def _sms_text(content: base.Content, alphabet: Alphabet, blanks: str, longest: int) -> Fitted:
    fitted = Fitted(text := content.as_text("an SMS"))
    if not (text.isascii() and text.isprintable() and gsm.all_in_gsm(text)):
        fitted = fit(with_lf(text), alphabet, content.conversion, blanks=blanks)
    if not fitted.text.strip():
        raise Undeliverable(Diagnostic.CONTENT_SYNTAX_ERROR, "there is no text for the SMS")
    if (length := gsm.septets(fitted.text)) > longest:
        detail = f"the text has {length} septets, and the limit is {longest}"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
    return fitted


def _blames_a_message(error: ProviderError) -> bool:
    return isinstance(error, GatewayError) and error.code in wire.MESSAGE_ERRORS


def _blames_the_sender(error: ProviderError) -> bool:
    return isinstance(error, GatewayError) and error.code in wire.SENDER_ERRORS


def _refusal(error: ProviderError) -> base.Refused:
    failure = Failure(Reason.UNABLE_TO_TRANSFER, Diagnostic.INVALID_ARGUMENTS, str(error))
    return base.Refused(failure)


def _halves(batch: Batch) -> tuple[Batch, Batch]:
    if len(batch) > 1:
        return batch[: len(batch) // 2], batch[len(batch) // 2 :]
    ((text, jobs),) = batch
    return [(text, jobs[: len(jobs) // 2])], [(text, jobs[len(jobs) // 2 :])]


def _staging(job: Job, answer: Answer | None, texts: Mapping[Job, Fitted]) -> Staging:
    match answer:
        case None:  # It goes in a single step.
            return base.Prepared("", changes=texts[job].changes)
        case tuple() if job.content.settings.test:
            return base.Prepared(_TEST_TICKET, changes=texts[job].changes)
        case tuple():
            return base.Prepared(
                ",".join(answer), _references(answer, job), None, texts[job].changes
            )
        case ProviderError():
            return base.Unavailable(str(answer))
    return answer


def _outcome(job: Job, answer: Answer) -> Outcome:
    match answer:
        case tuple():
            return base.Accepted(_references(answer, job))
        case LostReply():
            return base.Unknown(str(answer))
        case ProviderError():
            return base.Unavailable(str(answer))
    return answer


def _references(order_ids: Sequence[str], job: Job) -> tuple[str, ...]:
    number = wire.digits(job.address)
    return tuple([f"{order_id}:{number}" for order_id in order_ids])
