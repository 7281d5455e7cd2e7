"""Messages that reach the unit through a provider, and the rules that say whose they are."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from attrs import frozen

from tlmau.model.addressing.addresses import Address
from tlmau.model.addressing.domains import domain_in_unicode
from tlmau.model.addressing.numbers import network_number, number_start
from tlmau.model.message import Document


@frozen(kw_only=True)
class Incoming:
    """`id` is the same each time that the provider offers this message, and no other has it.

    The addresses are in their normal form where they have one, and else as the provider wrote them.
    """

    id: str
    sender: Address
    body: tuple[Document, ...]
    recipient: Address | None = None
    key: str | None = None
    subject: str | None = None
    sender_name: str | None = None
    sent_at: float | None = None
    incomplete: bool = False  # Some of its parts never came.


@frozen(kw_only=True)
class InboundRule:
    backend: str
    terminal: str
    key: str | None = None
    recipient: str | None = None  # `*` stands for any text.

    def matches(self, key: str | None, recipient: str | None) -> bool:
        if self.key is not None and self.key.casefold() != (key or "").casefold():
            return False
        pattern = _comparable(self.recipient or "*").replace("[", "[[]")
        return fnmatchcase(_comparable(recipient or ""), pattern)


def _comparable(address: str) -> str:
    """Not `casefold`: straße.example and strasse.example have different owners."""
    local_part, at, domain = address.rpartition("@")
    return local_part.lower() + at + domain_in_unicode(domain)


def number_pattern(written: str, country: str) -> str:
    """Return a rule's number, or its pattern, in the form that incoming numbers have."""
    if "@" in written:
        return written
    if "*" not in written:
        return network_number(written, country)
    return number_start(written, country)


def terminal_for(
    rules: Iterable[InboundRule], backend: str, key: str | None, recipient: str | None
) -> str | None:
    """Return the terminal of the first rule that matches."""
    matching = (rule for rule in rules if rule.backend == backend and rule.matches(key, recipient))
    return next((rule.terminal for rule in matching), None)
