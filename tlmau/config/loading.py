"""Load the configuration file, and check all of it before anything starts."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from attrs import fields, frozen, has

from tlmau.access.settings import SecuritySettings
from tlmau.backends.base import Surroundings
from tlmau.backends.options import with_options
from tlmau.config.bank import UbimessagingSettings
from tlmau.config.routing import ConfiguredBackend, read_backends, read_inbound, read_routes
from tlmau.config.sections import (
    ListenSettings,
    NoticeSettings,
    QueueSettings,
    RetentionSettings,
    SmppListenerSettings,
    UnitSettings,
    WebhookSettings,
)
from tlmau.limits import LimitSettings
from tlmau.model.addressing.addresses import Domain
from tlmau.model.content.charsets import read_saved_text
from tlmau.model.incoming import InboundRule
from tlmau.model.slips import explain_toml_error
from tlmau.model.transfers import way_back
from tlmau.settings import (
    PathOrUrl,
    SettingError,
    in_words,
    read_place,
    read_table,
    refuse_unknown,
    suggest,
)
from tlmau.transfer.routes import Route
from tlmau_store.locations import Location

_FOR_USAGE = {"cost_centre", "message_type"}  # Options that the unit itself takes, for its reports.
_LONGEST_LABEL = 30


class ConfigError(Exception):
    pass


@frozen(kw_only=True)
class Config:
    """A field whose type is a class of settings is read from the section of its name."""

    unit: UnitSettings
    store: Location
    listen: ListenSettings
    smpp: SmppListenerSettings
    notices: NoticeSettings
    queue: QueueSettings
    limits: LimitSettings
    retention: RetentionSettings
    webhooks: WebhookSettings
    backends: Mapping[str, ConfiguredBackend]
    routes: tuple[Route, ...]
    inbound: tuple[InboundRule, ...]
    ubimessaging: UbimessagingSettings
    security: SecuritySettings

    def __attrs_post_init__(self) -> None:
        if self.listen.has_tls and not self.security.certificate:
            raise SettingError("security.certificate", "is missing: a listener with TLS needs it")
        if self.security.certificate and not self.listen.has_tls:
            keys = "listen.terminals_tls or listen.http_tls or listen.smpp_tls"
            raise SettingError("security.certificate", f"needs {keys}, which a restart opens")

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.unit.country, self.unit.admd, self.unit.prmd)

    @property
    def written_routes(self) -> list[Route]:
        """The file's own, without the ways back to X.400 partners."""
        ways_back = set(map(way_back, self.backends))
        return [route for route in self.routes if route.prefix not in ways_back]

    def surroundings(self, backend: str, reactor: Any) -> Surroundings:
        return Surroundings(
            backend,
            self.unit.country,
            self.backends[backend].settings.timezone or self.unit.timezone,
            reactor,
            inbound=tuple(rule for rule in self.inbound if rule.backend == backend),
            limits=self.limits,
            domain=self.domain,
        )

    def check_options(self, options: Mapping[str, str]) -> None:
        """Raise SettingError for an option that none of the back ends would take."""
        everyone = [backend.settings for backend in self.backends.values()]
        for key, text in options.items():
            takers = [settings for settings in everyone if key in settings.OPTIONS]
            if key in _FOR_USAGE and not takers:
                if len(text) > _LONGEST_LABEL or not text.isprintable():
                    raise SettingError(
                        key, f"must be one line of at most {_LONGEST_LABEL} characters"
                    )
                continue
            if not takers:
                known = {name for settings in everyone for name in settings.OPTIONS}
                raise SettingError(
                    key, f"no back end has that option; {suggest(key, known | _FOR_USAGE)}"
                )
            for settings in takers[1:]:
                with suppress(SettingError):
                    with_options(settings, {key: text})
                    break
            else:
                with_options(takers[0], {key: text})


def load_config(path: Path) -> Config:
    try:
        text = read_saved_text(path.read_bytes())
        return _read(tomllib.loads(text), path.absolute().parent)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: {explain_toml_error(error, text)}") from None
    except FileNotFoundError:
        raise ConfigError(f"{path} doesn't exist: run `tlmau init`, or give --config") from None
    except (OSError, UnicodeError, SettingError) as error:
        raise ConfigError(f"{path}: {error}") from None
    except Exception as error:  # noqa: BLE001  Such as lists in lists without end.
        raise ConfigError(f"{path}: can't be read: {in_words(error)}") from None


def _read(document: dict[str, Any], folder: Path) -> Config:
    kinds: dict[str, Any] = {one.name: one.type for one in fields(Config) if one.name != "store"}
    refuse_unknown(document, list(kinds), "")

    def section(name: str) -> Any:
        return read_table(kinds[name], document.get(name, {}), name, folder)

    unit = section("unit")
    backends = read_backends(document.get("backends", {}), folder)
    return Config(
        unit=unit,
        backends=backends,
        routes=read_routes(document, backends, unit, folder),
        inbound=read_inbound(document, backends, unit, folder),
        store=read_place(PathOrUrl, unit.store, "unit.store", folder),
        **{name: section(name) for name, kind in kinds.items() if has(kind) and name != "unit"},
    )
