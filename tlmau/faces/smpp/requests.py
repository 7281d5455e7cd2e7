"""Carry out what a bind asks for. Each answer comes after its commit."""

import time
from functools import lru_cache

from tlmau.faces.smpp.reading import join, read_memo, read_submit, recipient_of
from tlmau.faces.smpp.writing import state_of
from tlmau.model.logins import Login, Way
from tlmau.model.refusals import Cause, Refusal
from tlmau.protocols.smpp.pdus import (
    Cancel,
    Command,
    Malformed,
    Query,
    QueryResult,
    ShortMessage,
    SmeAddress,
    Status,
)
from tlmau.protocols.smpp.times import write_time
from tlmau.service.operations import Operations
from tlmau.service.submission.in_parts import NewPart
from tlmau.settings import SettingError

_STATUS_BY_CAUSE = {
    Cause.THROTTLED: Status.THROTTLED,
    Cause.QUEUE_FULL: Status.QUEUE_FULL,
    Cause.SENDER_NOT_ALLOWED: Status.INVALID_SOURCE_ADDRESS,
    Cause.BAD_RECIPIENT: Status.INVALID_DESTINATION_ADDRESS,
    Cause.DEADLINE_TOO_EARLY: Status.INVALID_VALIDITY,
    Cause.NOTHING_TO_CANCEL: Status.CANCEL_FAILED,
}
_OVERHEAD = 4096  # Octets of memory that a submit takes beside its text.


def status_for(refusal: Refusal) -> Status:
    return _STATUS_BY_CAUSE.get(refusal.cause, Status.SUBMIT_FAILED)


class Requests:
    """Each method raises Malformed, Refusal or StoreError."""

    def __init__(self, operations: Operations) -> None:
        self._operations = operations
        self._site = operations.site
        self.parts = operations.logins.parts(Way.SMPP, join)
        self.answers = operations.logins.answers()
        self._check_sender = lru_cache(1024)(self._check_new_sender)

    def reload(self) -> None:
        self._check_sender.cache_clear()

    async def submit(
        self, login: Login, command: Command, pdu: ShortMessage, short_id: bool
    ) -> str:
        """Return its id."""
        country = self._site.config.unit.country
        new, terms = read_submit(command, pdu, login, country, short_id, time.time())
        self._check_sender(terms.sender)
        with await self._site.budget.take(len(pdu.data) + _OVERHEAD, login.terminal):
            if isinstance(new, NewPart):
                return await self.parts.submit(new)
            return (await self._operations.submit(new)).submission_id

    async def query(self, login: Login, query: Query) -> QueryResult:
        fate = await self._operations.logins.fate(login, query.message_id.upper())
        if fate is None or not _is_or_omits(query.source, read_memo(fate.memo).source):
            raise Malformed(
                Status.QUERY_FAILED, "this login has no message with that id and sender"
            )
        final_date = write_time(fate.finished_at) if fate.finished_at else ""
        return QueryResult(query.message_id, final_date, state_of(fate))

    async def cancel(self, login: Login, cancel: Cancel) -> None:
        def has_its_sender(memo: str) -> bool:
            return _is_or_omits(cancel.source, read_memo(memo).source)

        def is_in_the_group(written: str) -> bool:
            memo = read_memo(written)
            is_of_the_service = cancel.service_type in ("", memo.service_type)
            return is_of_the_service and _is(cancel.source, memo.source)

        logins = self._operations.logins
        if cancel.message_id:
            await logins.cancel(login, cancel.message_id.upper(), has_its_sender)
        else:
            number = recipient_of(cancel.destination, login, self._site.config.unit.country)
            await logins.cancel_all_to(login, number, is_in_the_group)

    def _check_new_sender(self, sender: str) -> None:
        """A client names a sender whatever the routes, so only those that use one can object."""
        config = self._site.config
        if sender and any("sender" in one.settings.OPTIONS for one in config.backends.values()):
            try:
                config.check_options({"sender": sender})
            except SettingError as error:
                raise Malformed(Status.INVALID_SOURCE_ADDRESS, str(error)) from None


def _is(given: SmeAddress, submitted: tuple[int, int, str]) -> bool:
    return given.text.removeprefix("+") == submitted[2].removeprefix("+")


def _is_or_omits(given: SmeAddress, submitted: tuple[int, int, str]) -> bool:
    return not given.text or _is(given, submitted)
