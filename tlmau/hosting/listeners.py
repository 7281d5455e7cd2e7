"""The unit's ports. Each listener has a key in `[listen]`, and `<key>_tls` is the same with TLS."""

from collections.abc import Callable
from typing import Any

from OpenSSL import SSL
from twisted.internet.error import CannotListenError

from tlmau.access.certificates import server_context
from tlmau.access.tls import TlsFactory
from tlmau.config.loading import Config, ConfigError
from tlmau.hosting.gate import Gate, GatedFactory, Refusal
from tlmau.hosting.http.site import HttpRefusal
from tlmau.limits import LimitSettings
from tlmau.settings import Endpoint, SettingError

_BACKLOG = 1024


def context_for(config: Config) -> SSL.Context | None:
    security = config.security
    try:
        return server_context(security.certificate, security.key) if security.certificate else None
    except SettingError as error:
        raise ConfigError(str(error)) from None


class Listeners:
    def __init__(self, reactor: Any, limits: LimitSettings) -> None:
        self.context: Any = None  # For the connections to come.
        self._reactor = reactor
        self._limits = limits
        self._sessions = Gate("connections", limits.connections, limits.connections_per_address)
        self._factories: dict[str, GatedFactory] = {}
        self._ports: list[Any] = []

    def serve(self, key: str, factory: Any, refusal: Callable[[str], Refusal]) -> None:
        """Serve `listen.<key>` and `listen.<key>_tls`, where they are set.

        All such listeners share `limits.connections`. A connection beyond it gets a `refusal`.
        """
        self._factories[key] = GatedFactory(self._sessions, factory, refusal)

    def serve_http(self, factory: Any) -> None:
        most = self._limits.http_connections, self._limits.http_connections_per_address
        self._factories["http"] = GatedFactory(
            Gate("http_connections", *most), factory, HttpRefusal
        )

    def open(self, config: Config) -> dict[str, Endpoint | None]:
        """Return where each key of `[listen]` listens."""
        self.context = context_for(config)
        with_tls = {
            f"{key}_tls": TlsFactory(factory, lambda: self.context, config.limits.log_on)
            for key, factory in self._factories.items()
        }
        opened = {}
        for key, factory in (self._factories | with_tls).items():
            where = getattr(config.listen, key)
            opened[key] = where and self._open(key, where, factory)
        return opened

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
