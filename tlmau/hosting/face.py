"""The interface between a running unit and a face, which is one way in."""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from attrs import field, frozen

from tlmau.access.guard import Guard
from tlmau.backends.base import Desk
from tlmau.config.loading import Config
from tlmau.hosting.http.site import HttpSite
from tlmau.hosting.listeners import Listeners
from tlmau.hosting.vitals import Vitals
from tlmau.limits import LimitSettings
from tlmau.service.operations import Operations
from tlmau.service.work import Site
from tlmau_store import Store


class Task(Protocol):
    """Work that goes on for as long as the unit runs. If it raises, the unit stops."""

    async def run(self) -> None: ...

    def stop(self) -> None:
        """Have `run` return soon. What takes more than a few seconds is cancelled."""


class LiveSession(Protocol):
    def shut_down(self) -> None:
        """Take leave, give back what was lent, and then leave `Host.sessions`."""


@frozen(kw_only=True)
class Host:
    """The running unit, as a face sees it."""

    site: Site
    store: Store
    operations: Operations
    guard: Guard
    reactor: Any
    limits: LimitSettings  # With fewer connections than configured, where open files are short.
    listeners: Listeners
    http: HttpSite
    vitals: Vitals
    desks: Mapping[str, Desk]  # Where each running back end's reports go.
    #: Counted, shut down and waited for at a stop. A session adds and removes itself.
    sessions: set[LiveSession]
    #: Add to these in `Face.start`. The unit runs them once every port is open, and stops them.
    tasks: list[Task] = field(factory=list)

    @property
    def config(self) -> Config:
        return self.site.config  # A reload replaces it.


class Face:
    """Each method runs on the unit's loop, and must not wait."""

    #: Its sections of the configuration that a reload leaves as they were.
    NEEDS_A_RESTART: ClassVar[tuple[str, ...]] = ()

    def __init__(self, host: Host) -> None:
        self.host = host

    def start(self) -> None:
        """Give the host this face's listeners, paths, tasks and metrics. Raise ConfigError."""
        raise NotImplementedError

    def reload(self) -> None:
        """`host.config` is new and in force. It is too late to refuse: the settings do that."""

    def stop(self) -> None:
        """End what the host wasn't given. The ports are closed, and `start` may not have run."""
