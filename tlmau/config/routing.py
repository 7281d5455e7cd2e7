"""Read `[backends]`, `[[routes]]` and `[[inbound]]`, and check that they fit each other."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from attrs import evolve, frozen

from tlmau.backends.base import BackendKind, BackendSettings
from tlmau.backends.registry import kind_names, load_kind
from tlmau.config.sections import UnitSettings
from tlmau.model.addressing.addresses import Channel, mail_address
from tlmau.model.addressing.numbers import number_start
from tlmau.model.incoming import InboundRule, number_pattern
from tlmau.model.names import TERMINAL_ID_RULE, is_terminal_id
from tlmau.model.reports import Undeliverable
from tlmau.model.transfers import way_back
from tlmau.settings import (
    SettingError,
    as_listed,
    read_table,
    suggest,
)
from tlmau.transfer.routes import Route

T = TypeVar("T")

_ROUTED_CHANNELS = [channel.value for channel in Channel if channel is not Channel.LOCAL]
_NUMBERED_CHANNELS = (Channel.SMS, Channel.MMS, Channel.FAX)


@frozen
class ConfiguredBackend:
    kind_name: str
    kind: BackendKind
    settings: BackendSettings


def read_backends(tables: object, folder: Path) -> dict[str, ConfiguredBackend]:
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


def read_routes(
    document: Mapping[str, Any],
    backends: Mapping[str, ConfiguredBackend],
    unit: UnitSettings,
    folder: Path,
) -> tuple[Route, ...]:
    routes = _ways_back(backends, unit)
    for where, written in _read_list(Route, document, "routes", folder):
        route = _in_normal_form(written, unit.country)
        _check_route(route, where, backends)
        routes.append(route)
    return tuple(routes)


def read_inbound(
    document: Mapping[str, Any],
    backends: Mapping[str, ConfiguredBackend],
    unit: UnitSettings,
    folder: Path,
) -> tuple[InboundRule, ...]:
    return tuple(
        _checked_rule(rule, where, backends, unit.country)
        for where, rule in _read_list(InboundRule, document, "inbound", folder)
    )


def _read_list(
    kind: type[T], document: Mapping[str, Any], key: str, folder: Path
) -> Iterator[tuple[str, T]]:
    tables = document.get(key, [])
    if not isinstance(tables, list):
        raise SettingError(key, f"must be written [[{key}]], with two brackets")
    for number, table in enumerate(tables, start=1):
        yield f"{key}[{number}]", read_table(kind, table, f"{key}[{number}]", folder)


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
