"""HTTP for back ends: one deadline over each whole exchange, and a bounded reply.

A request gets its connection only when that is up, TLS and all. Whatever fails before that moment
was not sent. Whatever fails after it may have gone.
"""

import asyncio
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from twisted.internet.defer import Deferred, succeed
from twisted.internet.endpoints import HostnameEndpoint
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from twisted.web.client import Agent, FileBodyProducer, HTTPConnectionPool, ResponseDone
from twisted.web.http import PotentialDataLoss
from twisted.web.http_headers import Headers
from twisted.web.iweb import IAgentEndpointFactory, IBodyProducer
from zope.interface import implementer

from tlmau.backends.base import LostReply, ProviderError
from tlmau.backends.network.tls import NoTls, SecuredEndpoint, TlsPolicy, Trust
from tlmau.settings import write_duration
from tlmau.spill import Spooled

_LARGEST_REPLY = 16 * 2**20
_IDLE_SECONDS = 2  # Below what servers allow, so that we seldom write to a closing connection.
_NOT_CARRIED_OUT = (301, 307, 308, 501, 503)


class Reply(NamedTuple):
    status: int
    body: bytes
    content_type: str | None


class CutShort(LostReply):
    """The reply's head came, and its body didn't."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def is_turned_away(status: int) -> bool:
    """Any other failure may come from a proxy, or from a script that failed halfway."""
    return 400 <= status < 500 or status in _NOT_CARRIED_OUT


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


class _SpooledFile:
    def __init__(self, content: Spooled) -> None:
        self._pieces = content.pieces()

    def read(self, _: int) -> bytes:
        return next(self._pieces, b"")

    def close(self) -> None:
        self._pieces = iter(())


def _producer_of(content: bytes | Spooled) -> Any:
    if isinstance(content, bytes):
        return _Body(content)
    producer = FileBodyProducer(_SpooledFile(content))  # type: ignore[no-untyped-call]
    producer.length = content.size
    return producer


class _ReplyReader(Protocol):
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
                endpoint = SecuredEndpoint(self._tls.creatorForNetloc(uri.host, uri.port), endpoint)
            self._made = endpoint
        return self._made


class _Attempt:
    """How far one request has come. Its agent takes it for the pool."""

    def __init__(self, pool: Any) -> None:
        self.persistent = pool.persistent
        self.has_left = False
        self.status: int | None = None
        self._pool = pool

    def getConnection(self, key: object, endpoint: Any) -> Any:
        return self._pool.getConnection(key, endpoint).addCallback(self._leave)

    def _leave(self, connection: Any) -> Any:
        self.has_left = True
        return connection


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
        self._no_pool: Any = HTTPConnectionPool(reactor, False)  # type: ignore[no-untyped-call]
        self._endpoint = _OneEndpoint(reactor, TlsPolicy(trust))

    async def get(self) -> Reply:
        # It may take what it fetches away, and so it must not meet a closing connection either.
        return self._checked(await self.exchange(None, "", repeatable=False))

    async def post(self, content: bytes, content_type: str, repeatable: bool = True) -> bytes:
        """Return a 2xx's body, or raise ProviderError: LostReply if the request may have worked."""
        return self._checked(await self.exchange(content, content_type, repeatable)).body

    async def exchange(
        self,
        content: bytes | Spooled | None,
        content_type: str,
        repeatable: bool,
        headers: Mapping[str, str] | None = None,
    ) -> Reply:
        """Return the reply, whatever its status. Without content, the request is a GET.

        What isn't repeatable gets a new connection. On a kept one, a server that has just hung up
        would look like a lost reply.
        """
        attempt = _Attempt(self._pool if repeatable else self._no_pool)
        exchange = Deferred.fromCoroutine(
            self._exchange(attempt, content, content_type, headers or {})
        )
        deadline = self._reactor.callLater(self._timeout, exchange.cancel)
        try:
            return await exchange.asFuture(asyncio.get_running_loop())
        except Exception as error:  # noqa: BLE001  The moment decides, not the kind.
            raise self._judged(attempt, error, is_late=not deadline.active()) from None
        finally:
            if deadline.active():
                deadline.cancel()

    def _judged(self, attempt: _Attempt, error: Exception, is_late: bool) -> ProviderError:
        host, limit = self._host, write_duration(self._timeout)
        for cause in (error, *(reason.value for reason in getattr(error, "reasons", ()))):
            if isinstance(cause, NoTls):
                return ProviderError(f"no TLS with {host}: {cause}")
        if not attempt.has_left:
            why = f"no answer within {limit}" if is_late else error
            return ProviderError(f"can't connect to {host}: {why}")
        problem = f"the exchange with {host} broke off"
        if is_late:
            problem = f"no whole reply from {host} within {limit}"
        return CutShort(problem, attempt.status) if attempt.status else LostReply(problem)

    def _checked(self, reply: Reply) -> Reply:
        if 200 <= reply.status < 300:
            return reply
        kind = ProviderError if is_turned_away(reply.status) else LostReply
        raise kind(f"{self._host} answered HTTP {reply.status}")

    async def _exchange(
        self,
        attempt: _Attempt,
        content: bytes | Spooled | None,
        kind: str,
        further: Mapping[str, str],
    ) -> Reply:
        make_agent: Any = Agent.usingEndpointFactory
        agent = make_agent(self._reactor, self._endpoint, attempt)
        headers = Headers({"User-Agent": ["tlmau"]} | {k: [v] for k, v in further.items()})
        if content is None:
            response = await agent.request(b"GET", self._url, headers)
        else:
            headers.addRawHeader("Content-Type", kind)
            response = await agent.request(b"POST", self._url, headers, _producer_of(content))
        attempt.status = response.code
        reader = _ReplyReader()
        response.deliverBody(reader)
        types = response.headers.getRawHeaders(b"Content-Type")
        return Reply(
            response.code, await reader.finished, types[-1].decode("latin-1") if types else None
        )

    async def close(self) -> None:
        await self._pool.closeCachedConnections().asFuture(asyncio.get_running_loop())
