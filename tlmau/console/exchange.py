"""A browser's request and the console's answer, as plain values."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from attrs import field, frozen

from tlmau.access.guard import Guard
from tlmau.access.peers import Peer
from tlmau.config.loading import Config
from tlmau.hosting.vitals import Vitals
from tlmau.service.work import Site
from tlmau.spill import Spooled
from tlmau_store import Store

ROOT = "/console/"
OWNER = "the console"  # Its name in the budget of memory.

#: Control characters, and those that reorder the text around them.
CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


@frozen
class Unit:
    """The parts of the running unit that the console uses."""

    site: Site
    store: Store
    vitals: Vitals
    guard: Guard

    @property
    def config(self) -> Config:
        return self.site.config  # A reload replaces it.


class Problem(Exception):
    """The request can't be met. The text is for the admin."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


@frozen(kw_only=True)
class Request:
    method: str
    path: str  # Below ROOT.
    target: str  # As the browser wrote it, with the query.
    fields: Mapping[str, list[str]]
    cookies: Mapping[str, str]
    peer: Peer
    over_tls: bool
    from_another_site: bool
    admin: str = ""  # Once the session is known.

    def raw(self, name: str) -> str:
        return self.fields.get(name, [""])[0]

    def text(self, name: str) -> str:
        """A number that was copied from an address book often comes with invisible marks."""
        return CONTROLS.sub("", self.raw(name)).strip()

    def number(self, name: str) -> int | None:
        text = self.text(name)
        if text and not re.fullmatch("[0-9]{1,18}", text):
            raise Problem(400, f"{name} must be a whole number")
        return int(text) if text else None


@frozen
class Response:
    body: bytes | Spooled = b""
    status: int = 200
    headers: Mapping[str, str] = field(factory=dict)


@frozen
class Page:
    """A response that is yet to be rendered."""

    template: str
    values: Mapping[str, Any]
    status: int = 200
    headers: Mapping[str, str] = field(factory=dict)


def link(path: str = "", **query: object) -> str:
    """Empty values are left out."""
    given = urlencode({key: value for key, value in query.items() if value}, doseq=True)
    return f"{ROOT}{path}?{given}" if given else f"{ROOT}{path}"


def redirect(target: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(status=303, headers={"Location": target, **(headers or {})})
