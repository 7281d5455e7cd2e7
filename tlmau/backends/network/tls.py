"""TLS for the connections that the unit opens: whom to trust, what to show, and when it is up."""

import re
from pathlib import Path
from typing import Any

from attrs import frozen
from OpenSSL import SSL
from service_identity import CertificateError, VerificationError
from twisted.internet import ssl
from twisted.internet.defer import Deferred
from twisted.internet.endpoints import wrapClientTLS
from twisted.internet.interfaces import IHandshakeListener
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.python.failure import Failure
from twisted.web.iweb import IPolicyForHTTPS
from zope.interface import implementer

_ssl: Any = ssl  # Most of it has no annotations.

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE.+?END CERTIFICATE-----", re.DOTALL)
# OpenSSL's names for the alerts with which a server turns down a client's certificate.
_CERTIFICATE_ALERTS = (
    "alert bad certificate",
    "alert unsupported certificate",
    "alert certificate revoked",
    "alert certificate expired",
    "alert certificate unknown",
    "alert certificate required",
    "alert unknown ca",
)


class NoTls(Exception):
    """The handshake failed, so the server has read nothing. The text says why."""


@frozen
class Trust:
    """Without `ca_file` the system's roots count. The key may be in the certificate's file."""

    ca_file: Path | None = None
    client_certificate: Path | None = None
    client_key: Path | None = None


@implementer(IPolicyForHTTPS)
class TlsPolicy:
    def __init__(self, trust: Trust) -> None:
        self._options: dict[str, Any] = {}
        self._by_host: dict[bytes, Any] = {}
        if trust.ca_file:
            self._options["trustRoot"] = _ssl.trustRootFromCertificates(_read(trust.ca_file))
        if trust.client_certificate:
            own, *chain = _read(trust.client_certificate)
            key = (trust.client_key or trust.client_certificate).read_bytes()
            self._options["clientCertificate"] = _ssl.PrivateCertificate.loadPEM(
                own.dumpPEM() + key
            )
            self._options["extraCertificateOptions"] = {
                "extraCertChain": [one.original for one in chain]
            }

    def creatorForNetloc(self, hostname: bytes, port: int) -> Any:
        if hostname not in self._by_host:  # Making one reads all the roots.
            self._by_host[hostname] = ssl.optionsForClientTLS(hostname.decode(), **self._options)
        return self._by_host[hostname]


class SecuredEndpoint:
    """Connects only once the handshake is over. Twisted's own takes writes before that."""

    def __init__(self, options: Any, plain: Any) -> None:
        self._endpoint: Any = wrapClientTLS(options, plain)

    def connect(self, factory: Any) -> Deferred[Any]:
        connecting: Deferred[Any] = self._endpoint.connect(
            Factory.forProtocol(lambda: _Handshake(factory))
        )
        return connecting.addCallback(lambda handshake: handshake.finished)


@implementer(IHandshakeListener)
class _Handshake(Protocol):
    """Stands in front of the real protocol, which it makes when TLS is up."""

    def __init__(self, factory: Any) -> None:
        self.finished: Deferred[Any] = Deferred(lambda _: self._abandon())
        self._factory = factory
        self._protocol: Any = None
        self._awaits_verdict = False

    def handshakeCompleted(self) -> None:
        transport: Any = self.transport
        # In TLS 1.3 the server judges our certificate after our side of the handshake has ended.
        self._awaits_verdict = transport.getHandle().get_protocol_version_name() == "TLSv1.3"
        self._protocol = self._factory.buildProtocol(transport.getPeer())
        self._protocol.makeConnection(transport)
        self.finished.callback(self._protocol)

    def dataReceived(self, data: bytes) -> None:
        self._awaits_verdict = False
        self._protocol.dataReceived(data)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        why = _why(reason.value)
        if self._protocol is not None:
            if self._awaits_verdict and why.endswith(_CERTIFICATE_ALERTS):
                reason = Failure(NoTls(why))  # type: ignore[no-untyped-call]
            self._protocol.connectionLost(reason)
        elif not self.finished.called:
            self.finished.errback(NoTls(why))

    def _abandon(self) -> None:
        transport: Any = self.transport
        transport.abortConnection()


def _why(error: BaseException | None) -> str:
    if isinstance(error, VerificationError | CertificateError):
        return "its certificate is for another host"
    if isinstance(error, SSL.Error):
        match error.args:
            case ([(_, _, str(reason)), *_],):
                return reason
    return "the connection closed during the handshake"


def _read(path: Path) -> list[Any]:
    return [_ssl.Certificate.loadPEM(block) for block in _CERTIFICATE.findall(path.read_bytes())]
