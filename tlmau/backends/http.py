"""HTTP for back ends: one deadline over each whole exchange, and a bounded reply."""

import asyncio
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from OpenSSL import SSL
from service_identity import CertificateError, VerificationError
from twisted.internet.defer import CancelledError, Deferred, succeed
from twisted.internet.error import ConnectError, ConnectingCancelledError, DNSLookupError
from twisted.internet.protocol import Protocol, connectionDone
from twisted.internet.ssl import Certificate, trustRootFromCertificates
from twisted.python.failure import Failure
from twisted.web.client import (
    Agent,
    BrowserLikePolicyForHTTPS,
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
_NOT_CARRIED_OUT = (301, 307, 308, 501, 503)
_HANDSHAKE = re.compile(
    r"[a-z0-9 ]*(certificate|handshake|unknown ca|version|record layer|packet length)[a-z ]*"
)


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
    """Posts to one URL. HTTPS is verified against `ca_file`, or else the system's roots."""

    def __init__(self, reactor: Any, url: str, timeout: float, ca_file: Path | None = None) -> None:
        self._reactor = reactor
        self._url = url.encode()
        self._host = urlsplit(url).netloc
        self._timeout = timeout
        self._pool: Any = HTTPConnectionPool(reactor)  # type: ignore[no-untyped-call]
        self._pool.retryAutomatically = False
        self._pool.cachedConnectionTimeout = _IDLE_SECONDS
        tls = BrowserLikePolicyForHTTPS(ca_file and _authorities(ca_file))  # type: ignore[no-untyped-call]
        self._pooled: Any = Agent(reactor, tls, pool=self._pool)  # type: ignore[no-untyped-call]
        self._unpooled: Any = Agent(reactor, tls)  # type: ignore[no-untyped-call]

    async def post(self, content: bytes, content_type: str, repeatable: bool = True) -> bytes:
        """Return a 2xx's body, or raise ProviderError: LostReply if the request may have worked.

        What isn't repeatable gets a new connection. On a kept one, a server that has just hung up
        would look like a lost reply.
        """
        started = self._reactor.seconds()
        agent = self._pooled if repeatable else self._unpooled
        exchange = Deferred.fromCoroutine(self._exchange(agent, content, content_type))
        deadline = self._reactor.callLater(self._timeout, exchange.cancel)
        try:
            status, reply = await exchange.asFuture(asyncio.get_running_loop())
        except _NOT_SENT as error:
            raise ProviderError(f"can't connect to {self._host}: {error}") from None
        except _CUT_SHORT as error:
            if problem := _handshake_failure(error):
                raise ProviderError(f"no TLS with {self._host}: {problem}") from None
            if self._reactor.seconds() - started < self._timeout:
                raise LostReply(f"the exchange with {self._host} broke off") from None
            limit = write_duration(self._timeout)
            raise LostReply(f"no whole reply from {self._host} within {limit}") from None
        finally:
            if deadline.active():
                deadline.cancel()
        if 200 <= status < 300:
            return reply
        # Any other 5xx may come from a proxy, or from a script that failed halfway.
        turned_away = 400 <= status < 500 or status in _NOT_CARRIED_OUT
        raise (ProviderError if turned_away else LostReply)(f"{self._host} answered HTTP {status}")

    async def _exchange(self, agent: Any, content: bytes, content_type: str) -> tuple[int, bytes]:
        headers = Headers({"Content-Type": [content_type], "User-Agent": ["tlmau"]})
        response = await agent.request(b"POST", self._url, headers, _Body(content))
        reply = _Reply()
        response.deliverBody(reply)
        return response.code, await reply.finished

    async def close(self) -> None:
        await self._pool.closeCachedConnections().asFuture(asyncio.get_running_loop())


def _authorities(ca_file: Path) -> Any:
    blocks = re.findall(
        rb"-----BEGIN CERTIFICATE.+?END CERTIFICATE-----", ca_file.read_bytes(), re.S
    )
    return trustRootFromCertificates([Certificate.loadPEM(block) for block in blocks])  # type: ignore[no-untyped-call]


def _handshake_failure(error: Exception) -> str | None:
    """Return why TLS never began, in which case the server has read nothing."""
    for reason in getattr(error, "reasons", ()):
        if isinstance(reason.value, VerificationError | CertificateError):
            return "its certificate is for another host"
        if isinstance(reason.value, SSL.Error) and (found := _HANDSHAKE.search(str(reason.value))):
            return found[0]
    return None
