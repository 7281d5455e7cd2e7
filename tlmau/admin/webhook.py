"""Check a terminal's webhook before it is saved, and give it a secret if it needs one."""

from urllib.parse import urlsplit

from tlmau.access import signatures
from tlmau.backends.network.urls import check_url
from tlmau.model.addressing.domains import domain_in_ascii
from tlmau.settings import SettingError
from tlmau_store.tables.records import Terminal

RENEW = "new"  # As `webhook_secret`, it asks for a new one.


def with_webhook(terminal: Terminal) -> tuple[Terminal, str | None]:
    """Return the row to save, and its secret if that was made here. Raise SettingError."""
    url, secret = terminal.webhook_url, terminal.webhook_secret
    if url is None:
        if secret is not None:
            raise SettingError("secret", "needs a webhook: give --webhook URL")
        return terminal, None
    _check_url(url)
    if secret is None or secret == RENEW:
        secret = signatures.new_secret()
        return terminal.replace(webhook_secret=secret), secret
    try:
        signatures.key_of(secret)
    except ValueError as error:
        raise SettingError("secret", str(error)) from None
    return terminal, None


def _check_url(url: str) -> None:
    if "@" in url.partition("//")[2].partition("/")[0]:
        raise SettingError("URL", "must not hold an account: the signature is its credential")
    check_url(url, "https", "http", key="URL")
    host = urlsplit(url).hostname or ""
    try:
        if ":" not in host:  # An IPv6 address.
            domain_in_ascii(host)
    except ValueError:
        raise SettingError("URL", "must have a host name without empty or overlong parts") from None
