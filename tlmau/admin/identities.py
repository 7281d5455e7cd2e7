"""Check the certificates and trusted addresses that identify a terminal, before they are saved."""

from collections.abc import Iterable
from datetime import UTC, datetime
from ipaddress import ip_network
from pathlib import Path

from cryptography import x509

from tlmau.access.certificates import UNREADABLE, fingerprint
from tlmau.admin.errors import AdminError


def read_certificates(paths: Iterable[str]) -> str | None:
    """Return the fingerprint of each file's first certificate, as a terminal's row holds them."""
    return " ".join(dict.fromkeys(fingerprint(_certificate(path)) for path in paths)) or None


def read_networks(texts: Iterable[str]) -> str | None:
    return " ".join(dict.fromkeys(map(_network, texts))) or None


def _certificate(path: str) -> x509.Certificate:
    try:
        octets = Path(path).read_bytes()
        pem = b"-----BEGIN" in octets
        found = (x509.load_pem_x509_certificate if pem else x509.load_der_x509_certificate)(octets)
    except OSError as error:
        raise AdminError(f"can't read {path}: {error.strerror}") from None
    except UNREADABLE:
        raise AdminError(f"{path} holds no certificate, in PEM or DER") from None
    if found.not_valid_after_utc < datetime.now(UTC):
        raise AdminError(f"{path} expired on {found.not_valid_after_utc:%Y-%m-%d}")
    return found


def _network(text: str) -> str:
    try:
        network = ip_network(text)
    except ValueError:
        rule = "an IP address or a network, such as 192.0.2.7 or 192.0.2.0/24"
        raise AdminError(f'"{text}" is not {rule}') from None
    if mapped := getattr(network.network_address, "ipv4_mapped", None):
        raise AdminError(f'write "{text}" in its IPv4 form, {mapped}')
    if "%" in text:
        raise AdminError(f'write "{text}" without its interface')
    if not network.prefixlen:
        raise AdminError(f"{text} would trust everyone: name the terminal's own network")
    return str(network)
