"""Add, change, list and remove terminals. A running unit sees each change at once."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from attrs import evolve, frozen

from tlmau.access.passwords import hash_password
from tlmau.admin import logins
from tlmau.admin.errors import AdminError
from tlmau.admin.webhook import with_webhook
from tlmau.config.loading import Config
from tlmau.model.addressing.addresses import Channel, searchable_attributes
from tlmau.model.addressing.written_names import Malformed, read_name, write_name
from tlmau.model.names import TERMINAL_ID_RULE, fold, is_terminal_id
from tlmau.model.reports import DiscardReason
from tlmau.service.flow import working
from tlmau.service.mailbox.deposit import REMOVED, give_up_on
from tlmau.service.mailbox.lending import take_into_store
from tlmau.service.submission.restrictions import (
    Restrictions,
    read_restrictions,
    write_restrictions,
)
from tlmau.service.work import Site, Work
from tlmau.settings import SettingError, read_call_address, suggest
from tlmau.transfer.routes import Router
from tlmau_store import Database, Transaction
from tlmau_store.engine import give_others_a_turn
from tlmau_store.tables import drafts, mailbox, replies, terminals, webhooks
from tlmau_store.tables.records import Entry, Terminal

_LONGEST_PASSWORD = 256
_LARGEST_QUOTA = 2**63 - 1
_STEP = 500  # Entries in one transaction, so that a running unit isn't kept waiting.


@frozen
class Subscriber:
    id: str
    document_store: bool
    name: str | None
    quota_messages: int | None
    quota_size: int | None
    waiting: int
    provider_options: dict[str, str]
    restrictions: Restrictions
    webhook: str | None
    address: str | None
    has_password: bool
    certificates: list[str]
    trusted_addresses: list[str]

    @property
    def known_by(self) -> str:
        ways = ["password"] * self.has_password + ["certificate"] * bool(self.certificates)
        return ", ".join(ways + self.trusted_addresses)


class Subscribers:
    """`settings` are `password`, `provider_options`, `restrict`, and a terminal's columns.

    The options that are named change, and an empty value takes one away.
    """

    def __init__(self, config: Config, database: Database) -> None:
        self._site = Site(config, Router(config.routes))
        self._database = database

    def add(self, terminal_id: str, password: str | None = None, **settings: Any) -> str | None:
        """Return the webhook's secret, if one had to be made. So does `set`."""
        if not is_terminal_id(terminal_id):
            raise AdminError(f"a terminal id {TERMINAL_ID_RULE}")
        terminal = Terminal(terminal_id, fold(terminal_id), _hashed_if_any(password))
        terminal, new_secret = _with_webhook(self._changed(terminal, **settings))
        with self._database.writing() as tx:
            if terminals.find(tx, terminal.folded_id):
                raise AdminError(f"{terminal_id} exists already: use `tlmau terminal set`")
            logins.check_not_an_api_name(tx, terminal_id)
            _save(tx, terminal)
        return new_secret

    def set(self, terminal_id: str, **settings: Any) -> str | None:
        if "password" in settings:
            settings["password_hash"] = _hashed_if_any(settings.pop("password"))
        with self._database.writing() as tx:
            terminal, new_secret = _with_webhook(
                self._changed(find_terminal(tx, terminal_id), **settings)
            )
            _save(tx, terminal)
            if "document_store" in settings and not terminal.document_store:
                mailbox.output_again(tx, terminal.id)  # No request could reach it any more.
            if settings.keys() & {"webhook_url", "webhook_secret"}:
                webhooks.make_due(tx, terminal.id)
        if settings.get("document_store"):  # What waited for it is now deposited.
            self._through_mailbox(terminal_id, take_into_store)
        return new_secret

    def list(self) -> list[Subscriber]:
        with self._database.reading() as tx:
            return list_subscribers(tx)

    def remove(self, terminal_id: str) -> int:
        """Return how many entries were discarded. Senders who asked to be told are told."""
        # The terminal goes last, so that an interruption leaves no entries without an owner.
        discarded = self._through_mailbox(terminal_id, _discard)
        with self._database.writing() as tx, working(tx, self._site) as work:
            terminal = find_terminal(tx, terminal_id)
            terminals.remove(tx, terminal.id)
            discarded += sum(logins.remove(tx, one.name) for one in logins.listing(tx, terminal.id))
            replies.remove_all(tx, terminal.id)
            drafts.remove(tx, [draft.call_id for draft in drafts.of_terminal(tx, terminal.id)])
            latecomers = mailbox.listing(tx, terminal.id)
            _discard(work, terminal, latecomers)
        return discarded + len(latecomers)

    def _changed(
        self, terminal: Terminal, provider_options: Mapping[str, str] | None = None, **columns: Any
    ) -> Terminal:
        if "restrict" in columns:
            columns["restrictions"] = _restricted(terminal, columns.pop("restrict"))
        if "webhook_url" in columns and columns["webhook_url"] is None:
            columns.setdefault("webhook_secret", None)
        given = dict(provider_options or {})
        try:
            self._site.config.check_options({key: text for key, text in given.items() if text})
        except SettingError as error:
            raise AdminError(f"option {error}") from None
        merged = json.loads(terminal.options or "{}") | given
        options = {key: text for key, text in merged.items() if text}
        return terminal.replace(options=json.dumps(options) if options else None, **columns)

    def _through_mailbox(
        self, terminal_id: str, step: Callable[[Work, Terminal, Sequence[Entry]], None]
    ) -> int:
        """Give `step` all of a terminal's entries, a few at a time. Return their number."""
        with self._database.reading() as tx:
            terminal = find_terminal(tx, terminal_id)
            ids = mailbox.ids(tx, terminal.id)
        count = 0
        for start in range(0, len(ids), _STEP):
            with self._database.writing() as tx, working(tx, self._site) as work:
                entries = mailbox.get_many(tx, terminal.id, ids[start : start + _STEP])
                step(work, terminal, entries)
            count += len(entries)
            give_others_a_turn()
        return count


def list_subscribers(tx: Transaction) -> list[Subscriber]:
    return [
        Subscriber(
            row.id,
            bool(row.document_store),
            row.name,
            row.quota_messages,
            row.quota_size,
            mailbox.count(tx, row.id),
            json.loads(row.options or "{}"),
            read_restrictions(row.restrictions),
            row.webhook_url,
            row.address,
            row.password_hash is not None,
            (row.certificates or "").split(),
            (row.trusted_addresses or "").split(),
        )
        for row in terminals.everyone(tx)
    ]


def _restricted(terminal: Terminal, changes: Mapping[str, Any]) -> str | None:
    restrictions = evolve(read_restrictions(terminal.restrictions), **changes)
    known = [channel.value for channel in Channel]
    for channel in restrictions.channels or ():
        if channel not in known:
            raise AdminError(f'there is no channel "{channel}"; {suggest(channel, known)}')
    return write_restrictions(restrictions)


def _discard(work: Work, _: Terminal, entries: Sequence[Entry]) -> None:
    give_up_on(work, entries, REMOVED, DiscardReason.SUBSCRIPTION_TERMINATED)


def _with_webhook(terminal: Terminal) -> tuple[Terminal, str | None]:
    try:
        return with_webhook(terminal)
    except SettingError as error:
        raise AdminError(f"a webhook's {error.key} {error.problem}") from None


def _hashed_if_any(password: str | None) -> str | None:
    return None if password is None else hashed(password)


def hashed(password: str) -> str:
    """This is slow on purpose, so call it outside a transaction."""
    if not 0 < len(password) <= _LONGEST_PASSWORD or not password.isprintable():
        raise AdminError(f"a password must be one line of 1 to {_LONGEST_PASSWORD} characters")
    return hash_password(password)


def find_terminal(tx: Transaction, terminal_id: str) -> Terminal:
    folded = fold(terminal_id)
    terminal = terminals.find(tx, folded) if is_terminal_id(folded) else None
    if terminal is None:
        raise AdminError(f"there is no terminal {terminal_id}: see `tlmau terminal list`")
    return terminal


def _check_address(address: str) -> None:
    with suppress(ValueError):
        if read_call_address(address)[0].port:
            return
    raise AdminError('the address must be HOST:PORT, such as "192.0.2.7:102", or tls://HOST:PORT')


def _save(tx: Transaction, terminal: Terminal) -> None:
    if not any(terminal.credentials):
        raise AdminError("a terminal needs a password, a certificate or a trusted address")
    if not all(
        0 <= (n or 0) <= _LARGEST_QUOTA for n in (terminal.quota_messages, terminal.quota_size)
    ):
        raise AdminError(f"a quota must be from 0 to {_LARGEST_QUOTA}")
    if terminal.address is not None:
        _check_address(terminal.address)
    attributes = [("TID", terminal.folded_id)]
    if terminal.name is not None:
        try:
            name = read_name(terminal.name)
        except Malformed as error:
            raise AdminError(f'{error.detail}; write a name as "<SN=Rossi;ON=Beta>"') from None
        if name.get("TID"):
            raise AdminError("the name must not hold a TID: the terminal's id is that")
        attributes += searchable_attributes(name)
        terminal = terminal.replace(name=write_name(name))
    terminals.save(tx, terminal, attributes)
