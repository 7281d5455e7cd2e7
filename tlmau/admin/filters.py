"""Which recipients an admin means, in the words that an admin types."""

import re
from contextlib import suppress
from datetime import timedelta, tzinfo

from attrs import asdict, frozen

from tlmau.admin.errors import AdminError
from tlmau.config.loading import Config
from tlmau.model.addressing.addresses import CHANNEL_BY_DDA_TYPE, Address, Channel, locate
from tlmau.model.addressing.domains import domain_in_unicode
from tlmau.model.addressing.written_names import Malformed, read_name, write_name
from tlmau.model.local_times import never_late, read_iso_time
from tlmau.model.message import TerminalType
from tlmau.model.names import IpmId, ORName, fold
from tlmau.model.reports import Undeliverable
from tlmau.model.states import FINAL_STATES, State
from tlmau.service import stored
from tlmau.settings import read_duration, suggest
from tlmau_store import Transaction
from tlmau_store.tables import searching, terminals

_DDA_TYPES = {channel.value: kind for kind, channel in CHANNEL_BY_DDA_TYPE.items()}
_KEY_PREFIXES = ("bank", "broker", "api")


@frozen(kw_only=True)
class Filter:
    """Each field that isn't empty must hold."""

    id: str = ""  # A submission id, a call id, or the originator's own id.
    terminal: str = ""
    recipient: str = ""
    state: str = ""  # One, or several with commas.
    channel: str = ""
    backend: str = ""
    since: str = ""  # A time in the unit's zone, or an age such as 2h.
    until: str = ""

    def __str__(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in asdict(self).items() if value)


def criteria(tx: Transaction, config: Config, given: Filter) -> searching.Criteria:
    """Raise AdminError, naming the field."""
    zone = config.unit.timezone
    words = [word.strip().lower() for word in given.state.split(",") if word.strip()]
    if given.state.strip() and not words:  # It would match everything.
        raise AdminError(f'state: "{given.state}" names none')
    states = [_one_of(re.sub("[ -]", "_", word), list(State), "state") for word in words]
    channel = given.channel.strip().lower()
    return searching.Criteria(
        ids=spellings_of_id(tx, given.id.strip()) if given.id.strip() else (),
        terminals=_terminal(tx, given.terminal.strip()) if given.terminal.strip() else (),
        addresses=_addresses(tx, config, given.recipient.strip())
        if given.recipient.strip()
        else (),
        states=tuple(states),
        channel=_one_of(channel, list(Channel), "channel") if channel else None,
        backend=given.backend.strip() or None,
        since=read_moment(given.since, zone, tx.now, "since") if given.since.strip() else None,
        until=read_moment(given.until, zone, tx.now, "until") if given.until.strip() else None,
        only_open=bool(states) and not FINAL_STATES.intersection(states),
    )


def unknown_names(tx: Transaction, config: Config, given: Filter) -> list[str]:
    """Say what may be mistyped. It is no error: old messages name what has since been removed."""
    terminal, backend, doubts = given.terminal.strip(), given.backend.strip(), []
    if terminal and not terminals.find(tx, fold(terminal)):
        doubts.append(f'There is no terminal "{terminal}": see `tlmau terminal list`.')
    if backend and backend not in config.backends:
        doubts.append(f'There is no back end "{backend}"; {suggest(backend, config.backends)}')
    return doubts


def spellings_of_id(tx: Transaction, text: str) -> tuple[str, ...]:
    """Return all that the store may have for an id, whoever gave it."""
    own = [stored.ipm_key(IpmId(text), terminal) or "" for terminal in terminals.ids(tx)]
    return (text, text.upper(), fold(text), *(f"{way}:{text}" for way in _KEY_PREFIXES), *own)


def read_moment(text: str, zone: tzinfo, now: float, field: str) -> float:
    """A bare date as `until` includes that day."""
    text = text.strip()
    with suppress(ValueError):
        return now - read_duration(text.removeprefix("-"))
    try:
        moment = read_iso_time(text)
        if field == "until" and len(text) <= len("2027-01-31"):
            moment += timedelta(days=1)
        return (moment if moment.tzinfo else never_late(moment, zone)).timestamp()
    except (ValueError, OverflowError):
        raise AdminError(
            f"{field}: write 2027-01-31, 2027-01-31T09:30, or an age such as 2h"
        ) from None


def name_for(text: str) -> ORName | None:
    """Read `sms:+39…`, `terminal:ID` and the like, or an O/R name. Other text gives None."""
    scheme, _, value = (part.strip() for part in text.partition(":"))
    if text.startswith("<"):
        try:
            return read_name(text)
        except Malformed as error:
            raise AdminError(error.detail) from None
    if value and scheme.lower() in _DDA_TYPES:
        return ORName((), ((_DDA_TYPES[scheme.lower()], value),))
    return ORName((("TID", value),)) if value and scheme.lower() in ("terminal", "tid") else None


def _one_of(word: str, known: list[str], field: str) -> str:
    if word not in known:
        raise AdminError(f'there is no {field} "{word}"; {suggest(word, known)}')
    return word


def _terminal(tx: Transaction, text: str) -> tuple[str, ...]:
    terminal = terminals.find(tx, fold(text))
    return (terminal.id if terminal else text,)


def _addresses(tx: Transaction, config: Config, text: str) -> tuple[str, ...]:
    """Return each form in which that recipient may be stored, as an unreachable name too."""
    named = name_for(text)
    guesses = [ORName((), ((kind, text),)) for kind in _DDA_TYPES.values()]
    found = [text]
    for name in [named] if named else [*guesses, ORName((("TID", text),))]:
        found.append(write_name(name))
        with suppress(Undeliverable):
            place = locate(name, config.domain, TerminalType.G3)
            if isinstance(place, Address):
                found += _stored_forms(place)
            else:
                found += terminals.matching(tx, place.attributes)
    return tuple(dict.fromkeys(found))


def _stored_forms(address: Address) -> list[str]:
    if address.channel is not Channel.MAIL:
        return [address.value]
    local_part, _, domain = address.value.partition("@")  # An older store has it in Unicode.
    return [address.value, f"{local_part}@{domain_in_unicode(domain)}"]
