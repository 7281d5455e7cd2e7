"""What the simulators share: how one is run, and its switches."""

import ipaddress
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import urlsplit

from attrs import define, field, frozen


@define
class Switches:
    """How a simulator misbehaves. They may be changed while it runs."""

    undeliverable: set[str] = field(factory=set)  # Endings of the addresses that fail.
    silent: bool = False  # Never reports.
    fault: str | None = None  # One of the simulator's FAULTS.
    delay: float = 0  # Seconds before each reply.
    code: str | None = None  # The provider's code for those failures, in place of the usual one.
    operators_down: set[str] = field(factory=set)  # For a provider that has several.

    def fails(self, address: str) -> bool:
        number = "".join(filter(str.isdigit, address))
        return any(
            number.endswith(ending.lstrip("+")) or address.endswith(ending)
            for ending in self.undeliverable
        )


@frozen
class Sent:
    """One message to one recipient, as a simulated provider sent it."""

    service: str
    address: str
    text: str
    subject: str | None = None
    attachments: tuple[tuple[str, bytes], ...] = ()  # Media type and content.
    details: dict[str, str] = field(factory=dict, eq=False)  # Such as the sender, or a logo.


class Simulator(ABC):
    """A provider's side of one protocol, on threads of its own.

    It is made from a back end's settings, and so listens where that back end will call.
    """

    #: Each value of `Switches.fault`, and what it does.
    FAULTS: ClassVar[dict[str, str]] = {}
    #: The back end's table when there is no configuration to take it from.
    EXAMPLE: ClassVar[dict[str, Any]]

    def __init__(self, settings: Any, zone: Any, on_sent: Callable[[Sent], None]) -> None:
        self.settings = settings
        self.zone = zone
        self.on_sent = on_sent
        self.switches = Switches()
        #: For a url with TLS: a PEM file with the server's certificate and its key.
        self.certificate: Path | None = None
        #: For a provider that is told once where to call back: the unit's HOST:PORT.
        self.unit_http: str | None = None

    @abstractmethod
    def start(self) -> dict[str, str]:
        """Begin to serve. Return the settings that say where, with any port 0 filled in."""

    @abstractmethod
    def stop(self) -> None: ...

    def receive(
        self,
        text: str,
        sender: str | None = None,
        recipient: str | None = None,
        key: str | None = None,
    ) -> None:
        """Hold a message for the unit, as if it had come from outside. Call it after `start`."""
        raise OSError("this provider has no incoming messages")


def loopback_address(url: str, default_port: int) -> tuple[str, int]:
    """Return where to listen for `url`. A simulator never stands in for a real host."""
    parts = urlsplit(url)
    host = "127.0.0.1" if parts.hostname == "localhost" else parts.hostname or ""
    try:
        is_loopback = ipaddress.IPv4Address(host).is_loopback
    except ValueError:
        is_loopback = False
    if not is_loopback:
        raise OSError(f"a simulator listens on IPv4 loopback only, and the url names {host}")
    return host, default_port if parts.port is None else parts.port
