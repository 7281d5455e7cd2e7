"""List, choose and delete the entries of a document store, and register a terminal's settings."""

import re
from collections.abc import Collection, Sequence
from functools import cache

import attrs
from attrs import evolve, frozen

from tlmau.model import plain
from tlmau.model.mailbox import MessageType, StoreEntry
from tlmau.model.quoting import quote
from tlmau.model.refusals import Cause, Refusal
from tlmau.model.registration import Registration, StoreMode
from tlmau.model.requests import ALL, EntryChoice, RegistrationChange
from tlmau.service import stored
from tlmau.service.work import PAGE, PRIORITIES, moment
from tlmau_store import Transaction
from tlmau_store.tables import mailbox, terminals
from tlmau_store.tables.records import Entry, Terminal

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
    """The entries that a request asks for. Any of them may be gone by the time it is wanted."""

    request: EntryChoice
    entry_ids: list[int]

    def shortfall(self, served: Collection[int], stored: Collection[int] = ()) -> Refusal | None:
        """Return the error for what was named and not served, though it may be `stored`."""
        found = set(served)
        missing = {
            name: field
            for name, field in _named(self.request).items()
            if _number(name) not in found
        }
        if missing:
            lent = [name for name in missing if _number(name) in stored]
            gone = [name for name in missing if _number(name) not in stored]
            reasons = (("not in the store", gone), ("out with another session", lent))
            detail = "; ".join(f"{quote(', '.join(ids))}: {why}" for why, ids in reasons if ids)
            field = next(iter(missing.values()))
            return Refusal(Cause.UNKNOWN_ENTRY, detail, field=field)
        if not found:
            detail = "other sessions have it all" if stored else "the store is empty"
            return Refusal(Cause.NO_ENTRIES, detail, field="message_selector")
        return None


def store_page(tx: Transaction, terminal_id: str, after: int) -> list[Entry]:
    _require_store(_subscriber(tx, terminal_id))
    return mailbox.listing(tx, terminal_id, after, PAGE)


def store_entries(page: Sequence[Entry]) -> tuple[StoreEntry, ...]:
    name_of = cache(stored.originator_name)  # One object for each originator, however many entries.
    return tuple(
        StoreEntry(
            retrieval_id=str(entry.id),
            message_type=MessageType(entry.kind),
            originator=name_of(entry.originator) if entry.originator else None,
            priority=PRIORITIES[entry.priority],
            message_length=entry.size if entry.originator else None,
        )
        for entry in page
    )


def select(tx: Transaction, terminal_id: str, request: EntryChoice) -> Selection:
    _require_store(_subscriber(tx, terminal_id))
    if not (request.retrieval_ids or request.message_selector):
        detail = "38: RETRIEVAL-ID: or 82: MESSAGE-SELECTOR: is missing"
        raise Refusal(Cause.INVALID, detail)
    if any(map(_is_all, request.message_selector)):
        return Selection(request, mailbox.ids(tx, terminal_id))
    return Selection(request, list(dict.fromkeys(filter(None, map(_number, _named(request))))))


def delete(tx: Transaction, terminal_id: str, request: EntryChoice) -> tuple[Selection, list[int]]:
    """Choose the entries, and delete the first page of them. Return those that existed too."""
    selection = select(tx, terminal_id, request)
    return selection, delete_page(tx, terminal_id, selection.entry_ids[:PAGE])


def delete_page(tx: Transaction, terminal_id: str, entry_ids: Sequence[int]) -> list[int]:
    """Return those that existed."""
    entries = mailbox.get_many(tx, terminal_id, entry_ids)
    mailbox.remove(tx, entries, "deleted")
    return [entry.id for entry in entries]


def _named(request: EntryChoice) -> dict[str, str]:
    """Return each retrieval id as it was written, with the field that holds it."""
    selected = [name for name in request.message_selector if not _is_all(name)]
    named = dict.fromkeys(request.retrieval_ids, "retrieval_ids")
    return named | dict.fromkeys(selected, "message_selector")


def _is_all(selector: str) -> bool:
    return selector.lower() == ALL.lower()


def _number(retrieval_id: str) -> int | None:
    return int(retrieval_id) if re.fullmatch(r"[0-9]{1,18}", retrieval_id) else None


def register(tx: Transaction, terminal_id: str, request: RegistrationChange) -> None:
    terminal = _subscriber(tx, terminal_id)
    if request.auto_forward_heading is not None:
        detail = "AUTO-FWD-HEADING is left for further study by T.330"
        raise Refusal(Cause.UNSUPPORTED_SETTING, detail, field="auto_forward_heading")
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
            raise Refusal(Cause.INVALID, detail, field="auto_output")
        if schedule.frequency:  # The periods count from now, unless a time is given.
            changes["auto_output"] = evolve(schedule, time=schedule.time or moment(tx.now))
        changes.setdefault("store_mode", StoreMode.AUTO_OUTPUT)
    registration = evolve(stored.registration_of(terminal), **changes)
    count = len(registration.auto_forward_recipients)
    if registration.auto_forward and not 0 < count <= _MOST_FORWARDS:
        detail = f"auto-forwarding needs 1 to {_MOST_FORWARDS} names in 77: AUTO-FWD-RECIPIENTS:"
        raise Refusal(Cause.BAD_RECIPIENT, detail, field="auto_forward")
    terminals.register(tx, terminal_id, plain.dumps(registration))
    if request.expired_discard:
        mailbox.sweep_again(tx, terminal_id)


def _subscriber(tx: Transaction, terminal_id: str) -> Terminal:
    terminal = terminals.get(tx, terminal_id)
    if terminal is None:
        raise Refusal(Cause.TERMINAL_REMOVED, "this terminal has been removed")
    return terminal


def _require_store(terminal: Terminal, field: str | None = None) -> None:
    if not terminal.document_store:
        detail = f"{terminal.id} has no document store"
        raise Refusal(Cause.NO_DOCUMENT_STORE, detail, field=field)
