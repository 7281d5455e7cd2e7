"""Logins, and how the reports on their submissions go back to them."""

from enum import StrEnum
from typing import NamedTuple

from tlmau.model.message import Document, ReportRequest
from tlmau.model.reports import Diagnostic
from tlmau.model.states import State


class Way(StrEnum):
    """A way in. A login is good for one."""

    SMPP = "smpp"
    API = "api"


class Numbers(StrEnum):
    """What a login means by digits without a prefix."""

    INTERNATIONAL = "international"
    NATIONAL = "national"


class Login(NamedTuple):
    name: str  # In lower case.
    terminal: str
    way: str
    password_hash: str  # Only to tell that it has changed.
    numbers: str | None = None
    alphabet: str | None = None

    @property
    def mailbox(self) -> str:
        """Where its reports wait. No terminal's id has a slash, so no terminal can reach them."""
        return f"{self.terminal}/{self.name}"


def owners_of(mailbox: str) -> tuple[str, str]:
    """Return the terminal's id and the login's name."""
    terminal, _, name = mailbox.partition("/")
    return terminal, name


class ReturnPath(NamedTuple):
    """Has one recipient's report go to a login. The `memo` is the face's, and comes back to it."""

    mailbox: str
    report: ReportRequest
    memo: str
    place: int = 0  # The recipient's, among TO, CC and BCC.


class Fate(NamedTuple):
    """How far the recipient of a return path has come."""

    reference: str  # The id that the submitter was given.
    memo: str
    submitted_at: float
    state: State
    finished_at: float | None = None
    diagnostic: Diagnostic | None = None
    has_left: bool = False  # Whether a provider was given it.


class IncomingSms(NamedTuple):
    sender: str
    recipient: str | None
    body: tuple[Document, ...]
    incomplete: bool = False
