"""Add, change, list and remove logins. A running unit sees each change at once."""

import re
from collections.abc import Iterable, Iterator

from attrs import frozen

from tlmau.admin.errors import AdminError
from tlmau.model.logins import Numbers, Way
from tlmau.model.names import fold
from tlmau.protocols.smpp.codings import Alphabet
from tlmau.service import stored
from tlmau.settings import suggest
from tlmau_store import Transaction
from tlmau_store.tables import logins, mailbox, terminals
from tlmau_store.tables.logins import Login

_NAME = re.compile(r"[a-z0-9][a-z0-9=+._@-]{0,63}")
_AMBIGUOUS = "and the API could not tell the two apart"
_NOT_YET = ("sendsms", "smtp")
_SMPP_NAME, _SMPP_PASSWORD = 15, 8  # The specification's limits.
_CHOICES = {
    "numbers": [one.value for one in Numbers],
    "alphabet": [one.value for one in Alphabet],
}


@frozen
class Listed:
    name: str
    terminal: str
    way: str
    numbers: str | None
    alphabet: str | None
    waiting: int  # Reports that it hasn't taken.


def read_way(word: str) -> Way:
    known = [way.value for way in Way]
    if word in _NOT_YET:
        raise AdminError(f"this tlmau has no {word} way in: a login is for {' or '.join(known)}")
    if word not in known:
        raise AdminError(f'there is no way in "{word}"; {suggest(word, known)}')
    return Way(word)


def add(
    tx: Transaction, name: str, terminal: str, way: Way, password_hash: str, **settings: str
) -> Login:
    """`terminal` is an id as it is stored. The `settings` are `numbers` and `alphabet`."""
    name = fold(name)
    if not _NAME.fullmatch(name):
        rule = "up to 64 of a-z, 0-9 and = + . _ @ -, and starts with a letter or digit"
        raise AdminError(f"a login's name is {rule}")
    if logins.find(tx, name):
        raise AdminError(f"the login {name} exists already: use `tlmau login set`")
    if way is Way.API and terminals.find(tx, name):
        raise AdminError(f"{name} is a terminal's id, {_AMBIGUOUS}")
    login = Login(name, terminal, way, password_hash)
    if way is Way.SMPP:
        login = login.replace(numbers=Numbers.INTERNATIONAL.value, alphabet=Alphabet.GSM.value)
    return _save(tx, login, settings)


def change(tx: Transaction, name: str, password_hash: str | None = None, **settings: str) -> Login:
    login = _existing(tx, name)
    return _save(tx, login.replace(password_hash=password_hash or login.password_hash), settings)


def remove(tx: Transaction, name: str) -> int:
    """Return how many reports it had not taken. They are discarded."""
    login = _existing(tx, name)
    tx.alone()  # A node may just be adding a report.
    logins.remove(tx, login.name)
    return mailbox.discard_all(tx, stored.login_of(login).mailbox)


def listing(tx: Transaction, terminal: str | None = None) -> list[Listed]:
    return _listed(tx, logins.of_terminal(tx, terminal) if terminal else logins.everyone(tx))


def check_not_an_api_name(tx: Transaction, terminal_id: str) -> None:
    login = logins.find(tx, fold(terminal_id))
    if login and login.way == Way.API:
        raise AdminError(f"{terminal_id} is a login's name, {_AMBIGUOUS}")


def warnings_for(login: Login, password: str | None) -> Iterator[str]:
    """The unit takes these, but a client that keeps to the specification can't send them."""
    if login.way != Way.SMPP:
        return
    if len(login.name) > _SMPP_NAME:
        yield f"SMPP allows a name {_SMPP_NAME} characters, and this one has {len(login.name)}"
    if password and len(password) > _SMPP_PASSWORD:
        allowed = f"SMPP allows a password {_SMPP_PASSWORD} characters"
        yield f"{allowed}, and this one has {len(password)}"
    if password and not password.isascii():
        yield "SMPP allows a password only ASCII, and this one has other characters"


def _listed(tx: Transaction, rows: Iterable[Login]) -> list[Listed]:
    return [
        Listed(
            *(row.name, row.terminal, row.way, row.numbers, row.alphabet),
            waiting=mailbox.count(tx, stored.login_of(row).mailbox),
        )
        for row in rows
    ]


def _save(tx: Transaction, login: Login, settings: dict[str, str]) -> Login:
    for key, word in settings.items():
        if login.way != Way.SMPP:
            raise AdminError(f"only a login for smpp has the setting {key}")
        if word not in _CHOICES[key]:
            raise AdminError(f'{key} can\'t be "{word}"; {suggest(word, _CHOICES[key])}')
    login = login.replace(**settings)
    logins.save(tx, login)
    return login


def _existing(tx: Transaction, name: str) -> Login:
    login = logins.find(tx, fold(name))
    if login is None:
        raise AdminError(f"there is no login {name}: see `tlmau login list`")
    return login
