"""HTTP for back ends: one deadline over each whole exchange, and a bounded reply."""

import asyncio
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from twisted.internet.defer import CancelledError, Deferred, succeed
from twisted.internet.endpoints import HostnameEndpoint, wrapClientTLS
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
from twisted.web.iweb import IAgentEndpointFactory, IBodyProducer
from zope.interface import implementer

from tlmau.backends.base import LostReply, ProviderError
from tlmau.backends.tls import TlsPolicy, Trust, handshake_failure
from tlmau.settings import write_duration

_LARGEST_REPLY = 16 * 2**20
_IDLE_SECONDS = 2  # Below what servers allow, so that we seldom write to a closing connection.
_NOT_SENT = (ConnectError, ConnectingCancelledError, DNSLookupError)
_CUT_SHORT = (ResponseFailed, RequestTransmissionFailed, CancelledError)
_NOT_CARRIED_OUT = (301, 307, 308, 501, 503)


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


@implementer(IAgentEndpointFactory)
class _OneEndpoint:
    """Twisted makes one for each request, even on a kept connection. Each connect resolves anew."""

    def __init__(self, reactor: Any, tls: TlsPolicy) -> None:
        self._reactor = reactor
        self._tls = tls
        self._made: Any = None

    def endpointForURI(self, uri: Any) -> Any:
        if self._made is None:
            endpoint: Any = HostnameEndpoint(self._reactor, uri.host.decode("ascii"), uri.port)
            if uri.scheme != b"http":
                endpoint = wrapClientTLS(self._tls.creatorForNetloc(uri.host, uri.port), endpoint)
            self._made = endpoint
        return self._made


class HttpClient:
    """Talks to one URL."""

    def __init__(self, reactor: Any, url: str, timeout: float, trust: Trust) -> None:
        self._reactor = reactor
        self._url = url.encode()
        self._host = urlsplit(url).netloc
        self._timeout = timeout
        self._pool: Any = HTTPConnectionPool(reactor)  # type: ignore[no-untyped-call]
        self._pool.retryAutomatically = False
        self._pool.cachedConnectionTimeout = _IDLE_SECONDS
        agent: Any = Agent.usingEndpointFactory
        endpoint = _OneEndpoint(reactor, TlsPolicy(trust))
        self._pooled, self._unpooled = (
            agent(reactor, endpoint, self._pool),
            agent(reactor, endpoint),
        )

    async def get(self) -> bytes:
        # It may take what it fetches away, and so it must not meet a closing connection either.
        return self._checked(*await self.exchange(None, "", repeatable=False))

    async def post(self, content: bytes, content_type: str, repeatable: bool = True) -> bytes:
        """Return a 2xx's body, or raise ProviderError: LostReply if the request may have worked."""
        return self._checked(*await self.exchange(content, content_type, repeatable))

    async def exchange(
        self,
        content: bytes | None,
        content_type: str,
        repeatable: bool,
        headers: Mapping[str, str] | None = None,
    ) -> tuple[int, bytes]:
        """Return any status with its body. Without content, the request is a GET.

        What isn't repeatable gets a new connection. On a kept one, a server that has just hung up
        would look like a lost reply.
        """
        started = self._reactor.seconds()
        agent = self._pooled if repeatable else self._unpooled
        exchange = Deferred.fromCoroutine(
            self._exchange(agent, content, content_type, headers or {})
        )
        deadline = self._reactor.callLater(self._timeout, exchange.cancel)
        try:
            return await exchange.asFuture(asyncio.get_running_loop())
        except _NOT_SENT as error:
            raise ProviderError(f"can't connect to {self._host}: {error}") from None
        except _CUT_SHORT as error:
            if problem := handshake_failure(error):
                raise ProviderError(f"no TLS with {self._host}: {problem}") from None
            if self._reactor.seconds() - started < self._timeout:
                raise LostReply(f"the exchange with {self._host} broke off") from None
            limit = write_duration(self._timeout)
            raise LostReply(f"no whole reply from {self._host} within {limit}") from None
        finally:
            if deadline.active():
                deadline.cancel()

    def _checked(self, status: int, reply: bytes) -> bytes:
        if 200 <= status < 300:
            return reply
        # Any other 5xx may come from a proxy, or from a script that failed halfway.
        turned_away = 400 <= status < 500 or status in _NOT_CARRIED_OUT
        raise (ProviderError if turned_away else LostReply)(f"{self._host} answered HTTP {status}")

    async def _exchange(
        self, agent: Any, content: bytes | None, content_type: str, further: Mapping[str, str]
    ) -> tuple[int, bytes]:
        headers = Headers({"User-Agent": ["tlmau"]} | {k: [v] for k, v in further.items()})
        if content is None:
            response = await agent.request(b"GET", self._url, headers)
        else:
            headers.addRawHeader("Content-Type", content_type)
            response = await agent.request(b"POST", self._url, headers, _Body(content))
        reply = _Reply()
        response.deliverBody(reply)
        return response.code, await reply.finished

    async def close(self) -> None:
        await self._pool.closeCachedConnections().asFuture(asyncio.get_running_loop())
