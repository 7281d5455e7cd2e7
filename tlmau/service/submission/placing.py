"""Find the place that a name leads to, and the queue that serves it."""

from tlmau.model.addressing.addresses import Address, Channel, locate
from tlmau.model.message import DeliveryMethod, TerminalType
from tlmau.model.names import ORName
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau.model.states import State
from tlmau.service.work import Work
from tlmau.transfer.routes import no_route
from tlmau_store.tables import terminals
from tlmau_store.tables.records import Delivery

LOCAL = Channel.LOCAL.value  # Also the name of the queue in which deferred deposits wait.


def resolve(
    work: Work,
    name: ORName,
    terminal_type: TerminalType | None = None,
    method: DeliveryMethod = DeliveryMethod.ANY,
) -> Address:
    """Return the address, which for a subscriber is its terminal id, or raise Undeliverable."""
    place = locate(name, work.site.config.domain, terminal_type, method)
    if isinstance(place, Address):
        return place
    matches = terminals.matching(work.tx, place.attributes)
    if not matches and name.get("TID") and name.get("X121"):
        # X.400 wants a network address beside a terminal id, and few subscribers have one here.
        matches = terminals.matching(work.tx, [one for one in place.attributes if one[0] != "X121"])
    if len(matches) > 1:
        raise Undeliverable(Diagnostic.AMBIGUOUS_OR_NAME, "several subscribers have that name")
    if not matches:
        hint = "; for a fax add =TTyp=G3, for a telex =TTyp=TLX" if name.get("X121") else ""
        raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, "no subscriber has that name" + hint)
    return Address(Channel.LOCAL, matches[0])


def enqueue(work: Work, delivery: Delivery) -> Delivery:
    """Return a delivery in its queue. One that is due here and now goes on as an arrival."""
    now, router = work.tx.now, work.site.router
    delivery = delivery.replace(state=State.QUEUED)
    if delivery.channel == LOCAL:
        if delivery.due_at is not None and delivery.due_at > now:
            return delivery.replace(backend=LOCAL)
        work.arrivals.append(delivery := delivery.replace(backend=None, due_at=None))
    elif via := router.via(delivery.channel, delivery.address):
        return delivery.replace(backend=router.choose(via, now))
    else:
        work.fail(delivery, no_route(delivery.channel))
    return delivery
