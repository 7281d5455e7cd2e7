"""Warn of a configuration under which passwords are refused, or can be read on the network."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from tlmau.access.peers import is_loopback
from tlmau.config.loading import Config

_SAFER_SCHEME = {"http": "https", "ftp": "ftps", "amqp": "amqps", "smpp": "smpps"}


def warnings_for(config: Config) -> list[str]:
    return [*_listeners(config), *_accounts(config)]


def _listeners(config: Config) -> Iterator[str]:
    for key, where in config.listen.in_use.items():
        if key.endswith("_tls") or is_loopback(where.host):
            continue
        start = f"listen.{key} is beyond loopback without TLS, so passwords from other machines"
        if config.security.passwords_in_clear:
            yield f"{start} travel in clear, as security.passwords_in_clear allows"
        else:
            yield f"{start} are refused: use listen.{key}_tls, or set security.passwords_in_clear"


def _accounts(config: Config) -> Iterator[str]:
    urls = {
        f"backends.{name}.{key}": url
        for name, backend in config.backends.items()
        for key, url in backend.settings.password_urls().items()
    }
    if broker := config.ubimessaging.broker:
        urls["ubimessaging.broker.url"] = broker.url
    for key, url in urls.items():
        parts = urlsplit(url)
        if parts.scheme in _SAFER_SCHEME and not is_loopback(parts.hostname or ""):
            safer = _SAFER_SCHEME[parts.scheme]
            yield f"{key} sends its password in clear to {parts.hostname}: use {safer}://"
