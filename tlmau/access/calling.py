"""TLS for the unit's own calls. The terminal hears nothing before its certificate has passed."""

import asyncio
import ipaddress
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from OpenSSL import SSL
from service_identity import CertificateError, VerificationError
from service_identity.pyopenssl import verify_hostname, verify_ip_address
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from tlmau.access.certificates import why
from tlmau.access.settings import SecuritySettings
from tlmau.access.tls import TlsLayer


def calling_context(security: SecuritySettings, system_roots: bool) -> SSL.Context:
    """Read the files, or raise ValueError."""
    context = SSL.Context(SSL.TLS_CLIENT_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    context.set_cipher_list(b"ECDHE+AESGCM:ECDHE+CHACHA20")
    context.set_options(SSL.OP_NO_RENEGOTIATION)
    context.set_passwd_cb(lambda *_: b"")  # Or OpenSSL would ask at the keyboard.
    try:
        if security.ca_file:
            context.load_verify_locations(str(security.ca_file))
        elif system_roots:
            context.set_default_verify_paths()
        if security.certificate:
            context.use_certificate_chain_file(str(security.certificate))
            context.use_privatekey_file(str(security.key or security.certificate))
    except SSL.Error as error:
        raise ValueError(f"a file of [security] can't be used: {why(error)}") from None
    return context


class CallingTlsLayer(TlsLayer):
    """A certificate passes if it is one of `fingerprints`, or an authority signed it for `host`."""

    def __init__(
        self,
        inner: Any,
        context: SSL.Context,
        patience: float,
        host: str,
        fingerprints: Collection[str],
    ) -> None:
        super().__init__(inner, context, patience)
        #: Why there is no TLS, or None once the inner protocol has its connection.
        self.problem: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self._host = host
        self._fingerprints = fingerprints
        self._is_signed = True
        self._has_inner = False
        self._tls.set_connect_state()
        self._tls.set_verify(SSL.VERIFY_PEER, self._note_verdict)
        if not _is_address(host):
            self._tls.set_tlsext_host_name(host.encode())

    def connectionMade(self) -> None:
        self._start()
        self.dataReceived(b"")

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._settle("the connection closed during the handshake")
        if self._has_inner:
            super().connectionLost(reason)
        else:
            self._deadline.cancel()

    def _note_verdict(self, _tls: Any, _shown: Any, _error: int, _depth: int, ok: int) -> bool:
        self._is_signed &= bool(ok)
        return True

    def _shaken_hands(self) -> None:
        if self.fingerprint() in self._fingerprints:
            problem = None
        elif not self._is_signed:
            problem = "its certificate is out of date, or neither registered nor from an authority"
        else:
            problem = None if self._names_the_host() else "its certificate is for another host"
        if problem:
            self._fail(problem)
        else:
            self._settle(None)
            self._has_inner = True
            self._inner.makeConnection(self)

    def _names_the_host(self) -> bool:
        with suppress(CertificateError, VerificationError, ValueError):
            verify = verify_ip_address if _is_address(self._host) else verify_hostname
            verify(self._tls, self._host)
            return True
        return False

    def _fail(self, reason: str) -> None:
        self._settle(reason)
        self._input_over = self._output_over = True
        self.transport.abortConnection()

    def _settle(self, problem: str | None) -> None:
        if not self.problem.done():
            self.problem.set_result(problem)


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return False
