"""Check a provider's URL and certificates when the configuration loads."""

import ssl
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from tlmau.model.addressing.domains import domain_in_ascii
from tlmau.settings import SettingError


def check_url(url: str, *schemes: str, key: str = "url") -> None:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and (parts.port or 0) >= 0
    except ValueError:
        sound = False
    if sound and not parts.netloc.isascii():
        with suppress(ValueError):  # Not `hostname`, whose lower case is not IDNA's.
            host = domain_in_ascii(parts.netloc.rpartition("@")[2].partition(":")[0])
            raise SettingError(key, f"must be a URL in ASCII: write its host as {host}")
    if not sound or not url.isascii() or not url.isprintable() or " " in url:
        raise SettingError(key, f"must be a URL that starts with {' or '.join(schemes)}://")
    if parts.username:
        raise SettingError(key, "must not hold the account: set user and password")


def check_authorities(ca_file: Path | None) -> None:
    try:
        if ca_file:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(ca_file)
    except OSError as error:
        problem = "it holds none" if isinstance(error, ssl.SSLError) else error.strerror
        raise SettingError("ca_file", f"must be a PEM file of certificates: {problem}") from None


def check_client_certificate(certificate: Path | None, key: Path | None) -> None:
    if key and not certificate:
        raise SettingError("client_key", "needs a client_certificate")
    try:
        if certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(certificate, key, password="")
    except OSError as error:
        problem = (
            "they aren't, or don't match" if isinstance(error, ssl.SSLError) else error.strerror
        )
        rule = "and its key must be PEM, without a pass phrase"
        raise SettingError("client_certificate", f"{rule}: {problem}") from None
