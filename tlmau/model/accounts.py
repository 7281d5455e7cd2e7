"""What a face may know of a terminal that has subscribed."""

from typing import NamedTuple

from tlmau.model import plain
from tlmau.model.registration import Registration


class Account(NamedTuple):
    id: str
    has_document_store: bool
    credentials: tuple[str | None, ...]  # Only to tell that they have changed.
    stored_registration: str  # Read on demand, since thousands of accounts are compared at once.

    @property
    def registration(self) -> Registration:
        return plain.loads(self.stored_registration, Registration)


class Webhook(NamedTuple):
    url: str
    secret: str
