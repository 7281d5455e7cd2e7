"""Write a spooled body no faster than the other side reads it."""

from typing import Any

import structlog
from twisted.internet.interfaces import IPushProducer
from zope.interface import implementer

from tlmau.spill import Spooled, SpoolError

log = structlog.get_logger()


def finish_with(request: Any, body: bytes | Spooled) -> None:
    if isinstance(body, Spooled) and not body.is_in_memory and request.method != b"HEAD":
        _Producer(request, body).start()
        return
    request.write(body if isinstance(body, bytes) else body.read() if body.is_in_memory else b"")
    request.finish()


def size_of(body: bytes | Spooled) -> int:
    return len(body) if isinstance(body, bytes) else body.size


@implementer(IPushProducer)
class _Producer:
    def __init__(self, request: Any, body: Spooled) -> None:
        self._request = request
        self._pieces = body.pieces()
        self._is_paused = self._is_over = False

    def start(self) -> None:
        self._request.notifyFinish().addErrback(lambda _: self.stopProducing())
        self._request.registerProducer(self, True)
        self.resumeProducing()

    def pauseProducing(self) -> None:
        self._is_paused = True

    def resumeProducing(self) -> None:
        self._is_paused, request = False, self._request
        while not (self._is_paused or self._is_over):
            try:
                piece = next(self._pieces, None)
            except SpoolError as error:
                log.error("document_not_output", reason=str(error))
                self.stopProducing()
                request.transport.abortConnection()
                return
            if piece is None:
                self.stopProducing()
                request.unregisterProducer()
                request.finish()
            else:
                request.write(piece)

    def stopProducing(self) -> None:
        self._is_over, self._pieces = True, iter(())  # Its file goes at once.
