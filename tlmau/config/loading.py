"""Load the configuration file, and check all of it before anything starts."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import phonenumbers
from attrs import asdict, evolve, field, frozen

from tlmau.access.settings import SecuritySettings
from tlmau.backends.base import BackendKind, BackendSettings, Surroundings
from tlmau.backends.network.urls import check_authorities
from tlmau.backends.options import with_options
from tlmau.backends.registry import kind_names, load_kind
from tlmau.config.bank import UbimessagingSettings
from tlmau.limits import LimitSettings
from tlmau.model.addressing.addresses import Channel, Domain, mail_address
from tlmau.model.addressing.numbers import number_start
from tlmau.model.content.charsets import read_saved_text
from tlmau.model.incoming import InboundRule, number_pattern
from tlmau.model.names import TERMINAL_ID_RULE, is_terminal_id
from tlmau.model.reports import Undeliverable
from tlmau.model.slips import explain_toml_error
from tlmau.model.transfers import way_back
from tlmau.settings import (
    Endpoint,
    PathOrUrl,
    Seconds,
    Secret,
    SettingError,
    as_listed,
    in_words,
    read_place,
    read_table,
    refuse_unknown,
    suggest,
)
from tlmau.transfer.routes import Route
from tlmau_store.locations import URL_STARTS, Location
from tlmau_store.store import NODE_LEASE_SECONDS

T = TypeVar("T")

_SECTIONS = [
    *("unit", "listen", "notices", "queue", "limits", "retention", "webhooks"),
    *("backends", "routes", "inbound", "ubimessaging", "security"),
]
_FOR_USAGE = {"cost_centre", "message_type"}  # Options that the unit itself takes, for its reports.
_LONGEST_LABEL = 30
_ROUTED_CHANNELS = [channel.value for channel in Channel if channel is not Channel.LOCAL]
_NUMBERED_CHANNELS = (Channel.SMS, Channel.MMS, Channel.FAX)


class ConfigError(Exception):
    pass


def _in_capitals(country: str) -> str:
    return as_listed(country, phonenumbers.SUPPORTED_REGIONS)


@frozen(kw_only=True)
class UnitSettings:
    id: str
    country: str = field(converter=_in_capitals)
    admd: str = "TLMAU"
    prmd: str = ""
    timezone: ZoneInfo = ZoneInfo("UTC")
    store: Secret = Secret("tlmau.db")  # A URL may hold a password.
    lease: Seconds = Seconds(NODE_LEASE_SECONDS)
    alternate_recipient: str | None = None

    def __attrs_post_init__(self) -> None:
        for key, value in (("id", self.id), ("alternate_recipient", self.alternate_recipient)):
            if value is not None and not is_terminal_id(value):
                raise SettingError(key, TERMINAL_ID_RULE)
        if self.country not in phonenumbers.SUPPORTED_REGIONS:
            raise SettingError("country", 'must be a two-letter country code, such as "IT"')
        if "://" in self.store and not self.store.startswith(URL_STARTS):
            raise SettingError("store", "must be a file's path, or start with postgresql://")
        if self.lease < 1:
            raise SettingError("lease", "must be 1s or more")


@frozen(kw_only=True)
class ListenSettings:
    terminals: Endpoint = Endpoint("127.0.0.1", 10330)
    http: Endpoint | None = None
    terminals_tls: Endpoint | None = None
    http_tls: Endpoint | None = None

    @property
    def in_use(self) -> dict[str, Endpoint]:
        return {key: where for key, where in asdict(self, recurse=False).items() if where}

    @property
    def has_tls(self) -> bool:
        return any(key.endswith("_tls") for key in self.in_use)


@frozen(kw_only=True)
class NoticeSettings:
    accumulate_for: Seconds = Seconds(600)


@frozen(kw_only=True)
class QueueSettings:
    expire_after: Seconds = Seconds(3 * 86400)
    resume_within: Seconds = Seconds(3600)
    call_again_after: Seconds = Seconds(5)


@frozen(kw_only=True)
class RetentionSettings:
    purge: bool = True
    keep_for: Seconds = Seconds(90 * 86400)
    keep_audit_for: Seconds | None = None


@frozen(kw_only=True)
class WebhookSettings:
    timeout: Seconds = Seconds(15)
    retry_after: Seconds = Seconds(2)
    longest_delay: Seconds = Seconds(600)
    ca_file: Path | None = None

    def __attrs_post_init__(self) -> None:
        if self.longest_delay < self.retry_after:
            raise SettingError("longest_delay", "must not be shorter than retry_after")
        check_authorities(self.ca_file)


@frozen
class ConfiguredBackend:
    kind_name: str
    kind: BackendKind
    settings: BackendSettings


@frozen(kw_only=True)
class Config:
    unit: UnitSettings
    store: Location
    listen: ListenSettings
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
            problem = "needs listen.terminals_tls or listen.http_tls, which a restart opens"
            raise SettingError("security.certificate", problem)

    @property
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
    refuse_unknown(document, _SECTIONS, "")
    unit = read_table(UnitSettings, document.get("unit", {}), "unit", folder)
    backends = _read_backends(document.get("backends", {}), folder)
    routes = _ways_back(backends, unit)
    for where, written in _read_list(Route, document, "routes", folder):
        route = _in_normal_form(written, unit.country)
        _check_route(route, where, backends)
        routes.append(route)
    inbound = [
        _checked_rule(rule, where, backends, unit.country)
        for where, rule in _read_list(InboundRule, document, "inbound", folder)
    ]
    return Config(
        unit=unit,
        store=read_place(PathOrUrl, unit.store, "unit.store", folder),
        listen=read_table(ListenSettings, document.get("listen", {}), "listen", folder),
        notices=read_table(NoticeSettings, document.get("notices", {}), "notices", folder),
        queue=read_table(QueueSettings, document.get("queue", {}), "queue", folder),
        limits=read_table(LimitSettings, document.get("limits", {}), "limits", folder),
        retention=read_table(RetentionSettings, document.get("retention", {}), "retention", folder),
        webhooks=read_table(WebhookSettings, document.get("webhooks", {}), "webhooks", folder),
        backends=backends,
        routes=tuple(routes),
        inbound=tuple(inbound),
        ubimessaging=read_table(
            UbimessagingSettings, document.get("ubimessaging", {}), "ubimessaging", folder
        ),
        security=read_table(SecuritySettings, document.get("security", {}), "security", folder),
    )


def _read_list(
    kind: type[T], document: Mapping[str, Any], key: str, folder: Path
) -> Iterator[tuple[str, T]]:
    tables = document.get(key, [])
    if not isinstance(tables, list):
        raise SettingError(key, f"must be written [[{key}]], with two brackets")
    for number, table in enumerate(tables, start=1):
        yield f"{key}[{number}]", read_table(kind, table, f"{key}[{number}]", folder)


def _read_backends(tables: object, folder: Path) -> dict[str, ConfiguredBackend]:
    if not isinstance(tables, dict):
        raise SettingError("backends", "must be written [backends.NAME]")
    backends = {}
    known = kind_names()
    for name, table in tables.items():
        where = f"backends.{name}"
        if name == Channel.LOCAL or not re.fullmatch(r"[\w-]+", name):
            raise SettingError(
                where, 'needs a name of letters, digits, - and _, other than "local"'
            )
        if not isinstance(table, dict) or "kind" not in table:
            raise SettingError(f"{where}.kind", f"is missing; {suggest('', known)}")
        kind_name = as_listed(str(table["kind"]), known)
        if kind_name in known:
            kind = load_kind(kind_name, f"{where}.kind")
            own = {key: value for key, value in table.items() if key != "kind"}
            settings = read_table(kind.settings, own, where, folder)
            try:
                settings.check_files()
            except SettingError as error:
                raise SettingError(f"{where}.{error.key}", error.problem) from None
            backends[name] = ConfiguredBackend(kind_name, kind, settings)
        else:
            raise SettingError(
                f"{where}.kind", f'no kind "{kind_name}"; {suggest(kind_name, known)}'
            )
    return backends


def _ways_back(backends: Mapping[str, ConfiguredBackend], unit: UnitSettings) -> list[Route]:
    """Return the routes that take reports and receipts to the X.400 partner that they answer."""
    partners = [name for name, one in backends.items() if Channel.X400 in one.kind.channels]
    for key, value in (("admd", unit.admd), ("prmd", unit.prmd)):
        if partners and not re.fullmatch(r"[A-Za-z0-9 '()+,./:=?-]{0,16}", value):
            rule = "must be up to 16 plain letters, digits, spaces and ' ( ) + , - . / : = ?"
            raise SettingError(f"unit.{key}", f"{rule}, for X.400")
    return [Route(channel=Channel.X400, prefix=way_back(name), via=(name,)) for name in partners]


def _in_normal_form(route: Route, country: str) -> Route:
    """A prefix is compared with addresses in their normal form, so it needs that form too."""
    channel, prefix = as_listed(route.channel, _ROUTED_CHANNELS), route.prefix
    if channel in _NUMBERED_CHANNELS and prefix.lstrip("( ").startswith(("+", "00")):
        prefix = number_start(prefix, country)
    elif channel == Channel.MAIL and "@" in prefix:
        with suppress(Undeliverable):
            prefix = mail_address(prefix)
    elif channel == Channel.X400:
        prefix = prefix.lower()
    elif channel == Channel.TELEX:
        prefix = prefix.upper()
    return evolve(route, channel=channel, prefix=prefix)


def _check_route(route: Route, where: str, backends: Mapping[str, ConfiguredBackend]) -> None:
    if route.channel not in _ROUTED_CHANNELS:
        problem = f'no channel "{route.channel}"; {suggest(route.channel, _ROUTED_CHANNELS)}'
        raise SettingError(f"{where}.channel", problem)
    if route.channel in _NUMBERED_CHANNELS and not re.fullmatch(r"(\+[0-9]*)?", route.prefix):
        raise SettingError(f"{where}.prefix", 'must start an international number, such as "+39"')
    if not route.via:
        raise SettingError(f"{where}.via", "must name at least one back end")
    for name in route.via:
        if name not in backends:
            raise SettingError(f"{where}.via", f'no back end "{name}"; {suggest(name, backends)}')
        if route.channel not in backends[name].kind.channels:
            raise SettingError(f"{where}.via", f'"{name}" can\'t carry {route.channel}')


def _checked_rule(
    rule: InboundRule, where: str, backends: Mapping[str, ConfiguredBackend], country: str
) -> InboundRule:
    if rule.backend not in backends:
        problem = f'no back end "{rule.backend}"; {suggest(rule.backend, backends)}'
        raise SettingError(f"{where}.backend", problem)
    if not backends[rule.backend].kind.receives:
        raise SettingError(f"{where}.backend", f'"{rule.backend}" has no incoming messages')
    if not is_terminal_id(rule.terminal):
        raise SettingError(f"{where}.terminal", TERMINAL_ID_RULE)
    if rule.recipient and Channel.TELEX not in backends[rule.backend].kind.channels:
        return evolve(rule, recipient=number_pattern(rule.recipient, country))
    return rule
