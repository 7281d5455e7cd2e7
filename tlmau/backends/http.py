"""HTTP for back ends: one deadline over each whole exchange, and a bounded reply."""

import asyncio
from typing import Any
from urllib.parse import urlsplit

from twisted.internet.defer import CancelledError, Deferred, succeed
from twisted.internet.error import ConnectError, ConnectingCancelledError, DNSLookupError
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from twisted.web.client import (
    Agent,
    HTTPConnectionPool,
    RequestTransmissionFailed,
    ResponseDone,
    ResponseFailed,
)
from twisted.web.http import PotentialDataLoss
from twisted.web.http_headers import Headers
from twisted.web.iweb import IBodyProducer
from zope.interface import implementer

from tlmau.backends.base import LostReply, ProviderError
from tlmau.settings import write_duration

_LARGEST_REPLY = 16 * 2**20
_IDLE_SECONDS = 2  # Below what servers allow, so that we seldom write to a closing connection.
_NOT_SENT = (ConnectError, ConnectingCancelledError, DNSLookupError)
_CUT_SHORT = (ResponseFailed, RequestTransmissionFailed, CancelledError)


@implementer(IBodyProducer)
class _Body:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self.length = len(content)

    def startProducing(self, consumer: Any) -> Deferred[None]:
        consumer.write(self._content)
        return succeed(None)

    def pauseProducing(self) -> None: ...

    def resumeProducing(self) -> None: ...

    def stopProducing(self) -> None: ...


class _Reply(Protocol):
    def __init__(self) -> None:
        self.finished: Deferred[bytes] = Deferred(lambda _: self._abandon())
        self._received = bytearray()

    def dataReceived(self, data: bytes) -> None:
        self._received += data
        if len(self._received) > _LARGEST_REPLY:
            self.finished.cancel()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self.finished.called:
            return
        if reason.check(ResponseDone, PotentialDataLoss):  # type: ignore[no-untyped-call]
            self.finished.callback(bytes(self._received))
        else:
            self.finished.errback(reason)

    def _abandon(self) -> None:
        transport: Any = self.transport
        transport.stopProducing()


class HttpClient:
    """Posts to one URL. HTTPS certificates are verified against the system's roots."""

    def __init__(self, reactor: Any, url: str, timeout: float) -> None:
        self._reactor = reactor
        self._url = url.encode()
        self._host = urlsplit(url).netloc.rpartition("@")[2]
        self._timeout = timeout
        self._pool: Any = HTTPConnectionPool(reactor)  # type: ignore[no-untyped-call]
        self._pool.retryAutomatically = False
        self._pool.cachedConnectionTimeout = _IDLE_SECONDS
        self._agent: Any = Agent(reactor, pool=self._pool)  # type: ignore[no-untyped-call]

    async def post(self, content: bytes, content_type: str) -> bytes:
        """Return a 200's body, or raise ProviderError: LostReply if the request may have gone."""
        started = self._reactor.seconds()
        exchange = Deferred.fromCoroutine(self._exchange(content, content_type))
        deadline = self._reactor.callLater(self._timeout, exchange.cancel)
        try:
            status, reply = await exchange.asFuture(asyncio.get_running_loop())
        except _NOT_SENT as error:
            raise ProviderError(f"can't connect to {self._host}: {error}") from None
        except _CUT_SHORT:
            if self._reactor.seconds() - started < self._timeout:
                raise LostReply(f"the exchange with {self._host} broke off") from None
            limit = write_duration(self._timeout)
            raise LostReply(f"no whole reply from {self._host} within {limit}") from None
        finally:
            if deadline.active():
                deadline.cancel()
        if status != 200:
            raise LostReply(f"{self._host} answered HTTP {status}")
        return reply

    async def _exchange(self, content: bytes, content_type: str) -> tuple[int, bytes]:
        headers = Headers({"Content-Type": [content_type], "User-Agent": ["tlmau"]})
        response = await self._agent.request(b"POST", self._url, headers, _Body(content))
        reply = _Reply()
        response.deliverBody(reply)
        return response.code, await reply.finished

    async def close(self) -> None:
        await self._pool.closeCachedConnections().asFuture(asyncio.get_running_loop())
