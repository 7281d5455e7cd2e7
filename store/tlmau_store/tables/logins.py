"""The names and passwords under which other protocols' callers act for a terminal."""

from collections.abc import Iterable

from tlmau_store.engine import IN_LIST, Record, Transaction


class Login(Record):
    name: str
    terminal: str
    way: str
    password_hash: str
    numbers: str | None = None
    alphabet: str | None = None


def everyone(tx: Transaction) -> list[Login]:
    return tx.select(Login, "logins ORDER BY name")


def of_terminal(tx: Transaction, terminal: str) -> list[Login]:
    return tx.select(Login, "logins WHERE terminal = ? ORDER BY name", terminal)


def find(tx: Transaction, name: str) -> Login | None:
    return get_many(tx, [name]).get(name)


def get_many(tx: Transaction, names: Iterable[str]) -> dict[str, Login]:
    return {row.name: row for row in tx.select(Login, f"logins WHERE name {IN_LIST}", list(names))}


def save(tx: Transaction, login: Login) -> None:
    remove(tx, login.name)
    tx.insert("logins", [login])


def remove(tx: Transaction, name: str) -> None:
    tx.execute("DELETE FROM logins WHERE name = ?", name)
