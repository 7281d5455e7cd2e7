"""TLS for the HTTP client: whom to trust, what to show, and whether a failure came before it."""

import re
from pathlib import Path
from typing import Any

from attrs import frozen
from OpenSSL import SSL
from service_identity import CertificateError, VerificationError
from twisted.internet import ssl
from twisted.web.iweb import IPolicyForHTTPS
from zope.interface import implementer

_ssl: Any = ssl  # Most of it has no annotations.

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE.+?END CERTIFICATE-----", re.DOTALL)
_HANDSHAKE = re.compile(
    r"[a-z0-9 ]*(certificate|handshake|unknown ca|version|record layer|packet length)[a-z ]*"
)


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


def handshake_failure(error: Exception) -> str | None:
    """Return why TLS never began, in which case the server has read nothing."""
    for reason in getattr(error, "reasons", ()):
        if isinstance(reason.value, VerificationError | CertificateError):
            return "its certificate is for another host"
        if isinstance(reason.value, SSL.Error) and (found := _HANDSHAKE.search(str(reason.value))):
            return found[0]
    return None


def _read(path: Path) -> list[Any]:
    return [_ssl.Certificate.loadPEM(block) for block in _CERTIFICATE.findall(path.read_bytes())]
