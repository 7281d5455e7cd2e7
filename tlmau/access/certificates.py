"""The unit's own certificate, and the fingerprints by which it knows those of terminals."""

from datetime import datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from OpenSSL import SSL

from tlmau.settings import SettingError

UNREADABLE = (ValueError, x509.InvalidVersion)


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def is_in_date(certificate: x509.Certificate, now: datetime) -> bool:
    return certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc


def server_context(certificate: Path, key: Path | None) -> SSL.Context:
    """Read the files, or raise SettingError."""
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    context.set_min_proto_version(SSL.TLS1_2_VERSION)
    context.set_cipher_list(b"ECDHE+AESGCM:ECDHE+CHACHA20")
    context.set_mode(SSL.MODE_RELEASE_BUFFERS)
    context.set_options(SSL.OP_NO_RENEGOTIATION | SSL.OP_NO_TICKET)
    context.set_session_cache_mode(SSL.SESS_CACHE_OFF)
    context.set_session_id(b"tlmau")  # Without one, a client's offer to resume is an error.
    # The handshake proves that a client has its certificate's key. Whose it is, the log-on decides.
    context.set_verify(SSL.VERIFY_PEER, lambda *_: True)
    try:
        context.use_certificate_chain_file(str(certificate))
        context.use_privatekey_file(str(key or certificate))
        context.check_privatekey()
    except SSL.Error as error:
        raise SettingError("security.certificate", f"can't be used: {why(error)}") from None
    return context


def why(error: SSL.Error) -> str:
    """Return OpenSSL's own words, which quote nothing that the peer sent."""
    stack = error.args[0] if error.args else None
    return str(stack[0][-1]) if isinstance(stack, list) and stack else "the connection ended"
