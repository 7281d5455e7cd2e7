"""Hear what the other nodes and the commands have committed, on a thread of its own."""

import json
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress

from tlmau_store.engine import CHANGED_OUTSIDE, StoreError, Topic
from tlmau_store.postgresql.database import CHANNEL
from tlmau_store.postgresql.link import Connection, Link

_RETRY_SECONDS = 0.2


class Listener:
    def __init__(self, url: str, node: str, publish: Callable[[Iterable[Topic]], object]) -> None:
        self.link = Link(url, node, {}, self._subscribe)
        self._node = node
        self._publish = publish
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="store-listener", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        while self._thread.is_alive():  # It may be just connecting.
            self.link.cut()
            self._thread.join(_RETRY_SECONDS)

    def _subscribe(self, connection: Connection) -> None:
        ((channel,),) = connection.execute(f"SELECT {CHANNEL}").fetchall()
        connection.execute(f"LISTEN {channel}".encode())
        self._publish([CHANGED_OUTSIDE])  # Anything may have happened while nobody listened.

    def _listen(self) -> None:
        while not self._stopping.is_set():
            with suppress(StoreError), self.link.translating_errors():
                for notification in self.link.connection().notifies():
                    self._hear(notification.payload)
            self.link.close()
            self._stopping.wait(_RETRY_SECONDS)

    def _hear(self, payload: str) -> None:
        try:
            sender, *topics = json.loads(payload)
            heard = [(subject, name) for subject, name in topics]
        except (ValueError, TypeError):  # An admin's own NOTIFY.
            sender, heard = None, [CHANGED_OUTSIDE]
        if sender != self._node:
            self._publish(heard)
