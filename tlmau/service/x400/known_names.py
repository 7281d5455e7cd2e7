"""Give a terminal's answer the names and identifiers in the form in which a partner wrote them.

A terminal sees them as Table 6 spells them, which leaves out much that X.400 may route by. The
messages that it was lately given still have all of it.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import attrs

from tlmau.model import plain
from tlmau.model.addressing.addresses import Domain, is_foreign
from tlmau.model.addressing.written_names import write_ipm_id, write_name
from tlmau.model.names import IpmId, ORName
from tlmau.service import stored
from tlmau_store.tables import records
from tlmau_store.tables.from_partners import Listed

T = TypeVar("T")

_MOST_REFERENCES = 8
_NAME_IN_JSON = re.compile(r'"((?:<[^<>]*>){1,2})')


class _Received:
    """One message from a partner: its originator, and all that its heading names."""

    def __init__(self, row: records.Message) -> None:
        message = stored.message_of(row)
        self.originator, self.this_ipm = stored.originator_of(row), message.this_ipm
        self.forms: dict[object, Any] = {}
        for one in _names_in((message.originating_user, message.reply, message, self.originator)):
            self.forms.setdefault(one, one)


class _Inbox:
    """What one terminal has lately had from partners, newest first."""

    def __init__(
        self, listed: Sequence[Listed], rows: Mapping[int, records.Message | None], unread: set[int]
    ) -> None:
        self.listed = listed
        self._rows = rows
        self._unread = unread
        self._read: dict[int, _Received] = {}
        self._id_by_name: dict[str, int] = {}
        self._id_by_originator: dict[str, int] = {}
        for one in reversed(self.listed):
            self._id_by_name |= dict.fromkeys(_NAME_IN_JSON.findall(one.heading), one.id)
            self._id_by_originator[one.originator] = one.id

    def naming(self, name: ORName) -> list[_Received]:
        text = write_name(name)
        ids = (self._id_by_originator.get(text), self._id_by_name.get(_in_json(text)))
        return list(filter(None, map(self._get, ids)))

    def identified(self, ipm_id: IpmId) -> _Received | None:
        """The unit's submission id stands in for an empty identifier."""
        mention = re.compile(r'"this_ipm":(?:\{"text":)?' + re.escape(_quoted(ipm_id)))
        for one in self.listed:
            if one.submission_id == ipm_id.local_id or mention.search(one.heading):
                return self._get(one.id)
        return None

    def _get(self, message_id: int | None) -> _Received | None:
        if message_id is None:
            return None
        if message_id not in self._rows:
            self._unread.add(message_id)
        elif message_id not in self._read and (row := self._rows[message_id]):
            self._read[message_id] = _Received(row)
        return self._read.get(message_id)


@attrs.frozen
class Answer:
    """The messages that an answer refers to come first, and then the latest to have the name."""

    _inbox: _Inbox
    _subjects: list[_Received]
    _home: Domain

    def address(self, name: ORName) -> ORName:
        """Return a name for the envelope. A heading may spell the originator another way."""
        for received in self._sources(name):
            if received.originator == name:
                return received.originator
            if name in received.forms:
                break
        return self._form(name)

    def heading(self, value: T) -> T:
        return _mapped(value, self._form) if self._inbox.listed else value

    def _form(self, value: T) -> T:
        forms = (one.forms[value] for one in self._sources(value) if value in one.forms)
        return next(forms, value)

    def _sources(self, value: object) -> list[_Received]:
        if not isinstance(value, ORName):
            is_ours = isinstance(value, IpmId) and value.user and not self._is_foreign(value.user)
            return [] if is_ours else self._subjects
        return [*self._subjects, *self._inbox.naming(value)] if self._is_foreign(value) else []

    def _is_foreign(self, name: ORName) -> bool:
        return is_foreign(name, self._home)


class KnownNames:
    """For one terminal. It has no store: an answer is whole only if nothing is left `unread`."""

    def __init__(self, listed: Sequence[Listed], home: Domain) -> None:
        self.listed = listed
        self.rows: dict[int, records.Message | None] = {}  # None for one that is gone.
        self.unread: set[int] = set()
        self._home = home

    @cached_property
    def _inbox(self) -> _Inbox:
        return _Inbox(self.listed, self.rows, self.unread)

    def answer(self, about: Iterable[IpmId | None]) -> Answer:
        subjects = map(self._inbox.identified, list(filter(None, about))[:_MOST_REFERENCES])
        return Answer(self._inbox, list(filter(None, subjects)), self._home)


def _quoted(ipm_id: IpmId) -> str:
    return plain.dumps(write_ipm_id(ipm_id))


def _in_json(text: str) -> str:
    return plain.dumps(text)[1:-1]


def _names_in(value: Any) -> Iterator[ORName | IpmId]:
    if isinstance(value, ORName | IpmId):
        yield value
    if isinstance(value, tuple):
        for one in value:
            yield from _names_in(one)
    elif attrs.has(type(value)) and not isinstance(value, ORName):
        yield from _names_in(attrs.astuple(value, recurse=False))


def _mapped(value: T, change: Callable[[Any], Any]) -> T:
    """Return `value` with each name and identifier in it changed."""
    result: Any = value
    if isinstance(value, ORName | IpmId):
        result = change(value)
    elif isinstance(value, tuple):
        result = tuple(_mapped(one, change) for one in value)
    elif attrs.has(type(result)):
        fields = attrs.asdict(result, recurse=False)
        result = attrs.evolve(result, **{key: _mapped(one, change) for key, one in fields.items()})
    return result  # type: ignore[no-any-return]
