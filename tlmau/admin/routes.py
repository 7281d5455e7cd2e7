"""Explain where an address would go, by the steps that a SEND takes."""

from attrs import frozen

from tlmau.admin.errors import AdminError
from tlmau.admin.filters import name_for
from tlmau.model.addressing.written_names import write_name
from tlmau.model.message import TerminalType
from tlmau.model.reports import Undeliverable
from tlmau.service.submission.placing import LOCAL, resolve
from tlmau.service.work import Site, Work
from tlmau.transfer.routes import no_route
from tlmau_store import Transaction


@frozen(kw_only=True)
class Way:
    name: str
    channel: str | None = None
    address: str | None = None
    route: int | None = None  # Its place among the configuration's routes, from 1.
    prefix: str | None = None
    via: tuple[str, ...] = ()
    problem: str | None = None


def explain(
    tx: Transaction, site: Site, address: str, equipment: TerminalType | None = None
) -> Way:
    name = name_for(address.strip())
    if name is None:
        schemes = "sms:, mms:, fax:, telex:, mail: or terminal:"
        raise AdminError(f"an address starts with {schemes}, or is an O/R name in < >")
    written = write_name(name)
    try:
        place = resolve(Work(tx, site), name, equipment)
    except Undeliverable as error:
        return Way(name=written, problem=error.failure.detail)
    channel, value = place.channel.value, place.value
    route = site.router.route_for(channel, value)
    if route is None:
        problem = None if channel == LOCAL else no_route(channel).detail
        return Way(name=written, channel=channel, address=value, problem=problem)
    return Way(
        name=written,
        channel=channel,
        address=value,
        route=site.config.written_routes.index(route) + 1,
        prefix=route.prefix or None,
        via=route.via,
    )
