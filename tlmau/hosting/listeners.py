"""The unit's ports: terminals and HTTP, each in clear and with TLS."""

from typing import Any

from OpenSSL import SSL
from twisted.internet.error import CannotListenError

from tlmau.access.certificates import server_context
from tlmau.access.tls import TlsFactory
from tlmau.config.loading import Config, ConfigError
from tlmau.settings import Endpoint, SettingError

_BACKLOG = 1024


def context_for(config: Config) -> SSL.Context | None:
    security = config.security
    try:
        return server_context(security.certificate, security.key) if security.certificate else None
    except SettingError as error:
        raise ConfigError(str(error)) from None


class Listeners:
    def __init__(self, reactor: Any) -> None:
        self.context: Any = None  # For the connections to come.
        self._reactor = reactor
        self._ports: list[Any] = []

    def open(self, config: Config, terminals: Any, web: Any) -> dict[str, Endpoint | None]:
        """Return where each key of `[listen]` listens."""
        self.context, listen = context_for(config), config.listen

        def with_tls(factory: Any) -> TlsFactory:
            return TlsFactory(factory, lambda: self.context, config.limits.log_on)

        wanted = {
            "terminals": (listen.terminals, terminals),
            "http": (listen.http, web),
            "terminals_tls": (listen.terminals_tls, with_tls(terminals)),
            "http_tls": (listen.http_tls, with_tls(web)),
        }
        return {key: at and self._open(key, at, factory) for key, (at, factory) in wanted.items()}

    def close(self) -> None:
        for port in self._ports:
            port.stopListening()

    def _open(self, key: str, where: Endpoint, factory: Any) -> Endpoint:
        try:
            port = self._reactor.listenTCP(where.port, factory, _BACKLOG, where.host)
        except CannotListenError as error:
            problem = getattr(error.socketError, "strerror", error.socketError)
            raise ConfigError(f"listen.{key}: can't listen on {where}: {problem}") from None
        self._ports.append(port)
        return Endpoint(where.host, port.getHost().port)
