"""Messages that reach the unit through a provider, and the rules that say whose they are."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from attrs import frozen

from tlmau.model.addresses import Address, network_number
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


@frozen(kw_only=True)
class InboundRule:
    backend: str
    terminal: str
    key: str | None = None
    recipient: str | None = None  # `*` stands for any text.

    def matches(self, key: str | None, recipient: str | None) -> bool:
        if self.key is not None and self.key.casefold() != (key or "").casefold():
            return False
        pattern = (self.recipient or "*").casefold().replace("[", "[[]")
        return fnmatchcase((recipient or "").casefold(), pattern)


def number_pattern(written: str, country: str) -> str:
    """Return a rule's number, or its pattern, in the form that incoming numbers have."""
    if "*" not in written:
        return network_number(written, country)
    return re.sub(r"^00", "+", re.sub(r"[\s()./-]", "", written))


def terminal_for(
    rules: Iterable[InboundRule], backend: str, key: str | None, recipient: str | None
) -> str | None:
    """Return the terminal of the first rule that matches."""
    matching = (rule for rule in rules if rule.backend == backend and rule.matches(key, recipient))
    return next((rule.terminal for rule in matching), None)
