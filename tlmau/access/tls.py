"""TLS between a listener's TCP connection and its protocol.

Twisted's own wrapper has no half-close: it drops the answers to a terminal that has finished
writing. This one buffers nothing, so pausing and back-pressure are those of the TCP connection.
"""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import structlog
from OpenSSL import SSL
from twisted.internet.interfaces import IHalfCloseableProtocol, IPushProducer, ISSLTransport
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import classImplements, implementer

from tlmau.access import certificates
from tlmau.access.peers import Peer

log = structlog.get_logger()

_PIECE = 2**16


def peer_of(transport: Any) -> Peer:
    address = str(transport.getPeer().host)
    if isinstance(transport, TlsLayer):
        return Peer(address, encrypted=True, certificate=transport.fingerprint())
    return Peer(address)


class TlsFactory(Factory):
    def __init__(self, inner: Any, context: Callable[[], SSL.Context], patience: float) -> None:
        self._inner = inner
        self._context = context  # A reload replaces it.
        self._patience = patience

    def startFactory(self) -> None:
        self._inner.doStart()

    def stopFactory(self) -> None:
        self._inner.doStop()

    def buildProtocol(self, addr: Any) -> "TlsLayer | None":
        inner = self._inner.buildProtocol(addr)
        return None if inner is None else TlsLayer(inner, self._context(), self._patience)


@implementer(IHalfCloseableProtocol, IPushProducer)
class TlsLayer(Protocol):
    """The TCP connection's protocol, and the inner protocol's transport."""

    transport: Any

    def __init__(self, inner: Any, context: SSL.Context, patience: float) -> None:
        self._inner = inner
        self._tls = SSL.Connection(context, None)
        self._tls.set_accept_state()
        self._patience = patience
        self._established = self._input_over = self._output_over = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.transport, name)

    def fingerprint(self) -> str | None:
        with suppress(*certificates.UNREADABLE):
            shown = self._tls.get_peer_certificate(as_cryptography=True)
            if self._established and shown and certificates.is_in_date(shown, datetime.now(UTC)):
                return certificates.fingerprint(shown)
        return None

    def connectionMade(self) -> None:
        self._start()
        self._inner.makeConnection(self)  # At once, so that its limits cover the handshake.

    def _start(self) -> None:
        loop = asyncio.get_running_loop()
        self._deadline = loop.call_later(self._patience, self._fail, "no handshake in time")
        self.transport.setTcpNoDelay(True)

    def _shaken_hands(self) -> None:
        """A listener leaves the peer's certificate to the log-on."""

    def dataReceived(self, data: bytes) -> None:
        if self._input_over or self._output_over:
            return
        if data:
            self._tls.bio_write(data)
        pieces, ended = [], False
        try:
            if not self._established:
                self._tls.do_handshake()
                self._established = True
                self._deadline.cancel()
                self._shaken_hands()
            while not self._input_over:
                pieces.append(self._tls.recv(_PIECE))
        except SSL.WantReadError:
            pass
        except SSL.ZeroReturnError:
            ended = True
        except SSL.Error as error:
            self._fail(certificates.why(error))
            return
        self._flush()
        if pieces:
            self._inner.dataReceived(b"".join(pieces))
        if ended:
            self.readConnectionLost()

    def readConnectionLost(self) -> None:
        """A close_notify, or the end of TCP's input: each framing sees a cut by itself."""
        if self._input_over:
            return
        self._input_over = True
        if self._established and IHalfCloseableProtocol.providedBy(self._inner):
            self._inner.readConnectionLost()
        else:
            self.transport.unregisterProducer()  # A paused one would keep the connection open.
            self.loseConnection()

    def writeConnectionLost(self) -> None:
        if IHalfCloseableProtocol.providedBy(self._inner):
            self._inner.writeConnectionLost()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._input_over = self._output_over = True
        self._deadline.cancel()
        inner, self._inner = self._inner, None  # The cycle would keep OpenSSL's buffers.
        inner.connectionLost(reason)

    def write(self, data: bytes) -> None:
        """Before the handshake, the inner protocol can only be saying why it closes."""
        if self._established and not self._output_over:
            for start in range(0, len(data), _PIECE):
                self._tls.sendall(data[start : start + _PIECE])
                self._flush()

    def writeSequence(self, data: Iterable[bytes]) -> None:
        self.write(b"".join(data))

    def loseWriteConnection(self) -> None:
        self._end_output()
        if self._established:
            self.transport.loseWriteConnection()
        else:
            self.transport.abortConnection()

    def loseConnection(self) -> None:
        self._end_output()
        self.transport.loseConnection()

    def _end_output(self) -> None:
        if self._established and not self._output_over:
            with suppress(SSL.Error):
                self._tls.shutdown()
            self._flush()
        self._output_over = True

    def _flush(self) -> None:
        with suppress(SSL.WantReadError):
            while True:
                self.transport.write(self._tls.bio_read(_PIECE))

    def _fail(self, reason: str) -> None:
        log.info("tls_failed", peer=self.transport.getPeer().host, reason=reason)
        self._input_over = self._output_over = True
        self._flush()  # The alert.
        if self._established:
            self.transport.abortConnection()
        else:
            self.transport.loseConnection()


classImplements(TlsLayer, ISSLTransport)  # By this, Twisted's HTTP server knows a secure request.
