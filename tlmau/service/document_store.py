"""DSList, DSDelete, DSFetch and Register."""

import re

import attrs
from attrs import evolve, frozen

from tlmau.model.registration import Registration, StoreMode
from tlmau.service import stored
from tlmau.service.work import PRIORITIES, moment
from tlmau.tapdu import plain, tapdus
from tlmau.tapdu.errors import Cause, TapduError, quote
from tlmau.tapdu.tapdus import MessageDelete, OutputRequest, Register
from tlmau_store import Transaction, mailbox, terminals
from tlmau_store.records import Terminal

_STORE_SETTINGS = (
    "expired_discard",
    "obsolete_discard",
    "store_mode",
    "auto_output",
    "delete_mode",
)
_MOST_FORWARDS = 100


@frozen
class Selection:
    """The entries that a request names, and the error for those that aren't there."""

    entry_ids: list[int]
    error: TapduError | None = None


def list_store(tx: Transaction, terminal_id: str) -> tapdus.DsReport:
    _require_store(_subscriber(tx, terminal_id))
    entries = (
        tapdus.StoreEntry(
            retrieval_id=str(entry.id),
            message_type=tapdus.MessageType(entry.kind),
            originator=stored.originator_name(entry.originator) if entry.originator else None,
            priority=PRIORITIES[entry.priority],
            message_length=entry.size if entry.originator else None,
        )
        for entry in mailbox.listing(tx, terminal_id)
    )
    return tapdus.DsReport(entries=tuple(entries))


def select(tx: Transaction, terminal_id: str, request: OutputRequest | MessageDelete) -> Selection:
    _require_store(_subscriber(tx, terminal_id))
    named = list(dict.fromkeys(request.retrieval_ids + request.message_selector))
    field = "retrieval_ids" if request.retrieval_ids else "message_selector"
    if not named:
        detail = "38: RETRIEVAL-ID: or 82: MESSAGE-SELECTOR: is missing"
        raise TapduError(Cause.PARAMETER_INVALID, detail, line=1)
    if tapdus.ALL.lower() in map(str.lower, request.message_selector):
        everything = mailbox.ids(tx, terminal_id)
        empty = TapduError(Cause.NO_MESSAGE_IN_DS, "the store is empty", field=field)
        return Selection(everything, None if everything else empty)
    numbers = {name: int(name) for name in named if re.fullmatch(r"[0-9]{1,18}", name)}
    present = {entry.id for entry in mailbox.get_many(tx, terminal_id, numbers.values())}
    found = [number for number in dict.fromkeys(numbers.values()) if number in present]
    if missing := [name for name in named if numbers.get(name) not in present]:
        detail = f"{quote(', '.join(missing))}: not in the store"
        return Selection(found, TapduError(Cause.RETRIEVAL_IDENTIFIER_INVALID, detail, field=field))
    return Selection(found)


def delete(tx: Transaction, terminal_id: str, request: MessageDelete) -> TapduError | None:
    """Delete those that exist. The error for the others is returned, so that this commits."""
    selection = select(tx, terminal_id, request)
    mailbox.remove(tx, mailbox.get_many(tx, terminal_id, selection.entry_ids), "deleted")
    return selection.error


def register(tx: Transaction, terminal_id: str, request: Register) -> None:
    terminal = _subscriber(tx, terminal_id)
    if request.auto_forward_heading is not None:
        detail = "AUTO-FWD-HEADING is left for further study by T.330"
        raise TapduError(Cause.IPMS_SERVICE_NOT_SUBSCRIBED, detail, field="auto_forward_heading")
    given = attrs.asdict(request, recurse=False) | attrs.asdict(request.operation)
    changes = {
        name: given[name]
        for name in attrs.fields_dict(Registration)
        if given[name] not in (None, ())
    }
    for name in _STORE_SETTINGS:
        if name in changes:
            _require_store(terminal, name)
    if schedule := request.auto_output:
        if schedule.frequency == 0:
            detail = "AUTO-OUTPUT needs a frequency of 1 minute or more"
            raise TapduError(Cause.PARAMETER_INVALID, detail, field="auto_output")
        if schedule.frequency:  # The periods count from now, unless a time is given.
            changes["auto_output"] = evolve(schedule, time=schedule.time or moment(tx.now))
        changes.setdefault("store_mode", StoreMode.AUTO_OUTPUT)
    registration = evolve(stored.registration_of(terminal), **changes)
    count = len(registration.auto_forward_recipients)
    if registration.auto_forward and not 0 < count <= _MOST_FORWARDS:
        detail = f"auto-forwarding needs 1 to {_MOST_FORWARDS} names in 77: AUTO-FWD-RECIPIENTS:"
        raise TapduError(Cause.RECIPIENT_IMPROPERLY_SPECIFIED, detail, field="auto_forward")
    terminals.register(tx, terminal_id, plain.dumps(registration))
    if request.expired_discard:
        mailbox.sweep_again(tx, terminal_id)


def _subscriber(tx: Transaction, terminal_id: str) -> Terminal:
    terminal = terminals.get(tx, terminal_id)
    if terminal is None:
        raise TapduError(Cause.ORIGINATOR_INVALID, "this terminal has been removed")
    return terminal


def _require_store(terminal: Terminal, field: str | None = None) -> None:
    if not terminal.document_store:
        detail = f"{terminal.id} has no document store"
        raise TapduError(Cause.DS_NOT_SUBSCRIBED, detail, field=field, line=None if field else 1)
