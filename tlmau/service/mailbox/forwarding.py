"""Auto-forwarding, and the detection of its loops.

A forwarded message is a new one from the forwarding terminal, with the same documents. Its
FORWARDED-INFO lists every terminal that has passed it on, and it never goes to one of those again.
"""

from contextlib import suppress

from attrs import evolve

from tlmau.conversion.workers import LIGHT
from tlmau.model.addressing.addresses import Channel, is_foreign
from tlmau.model.message import BodyType, Flags, Forwarding, Message, Recipient, TerminalType
from tlmau.model.names import Descriptor, ORName, terminal_name
from tlmau.model.registration import Registration
from tlmau.model.reports import Undeliverable
from tlmau.service import stored
from tlmau.service.notices.receipts import Arrival
from tlmau.service.submission.placing import resolve
from tlmau.service.work import Submission, Work, moment
from tlmau_store.tables import messages


def forward(work: Work, arrival: Arrival, registration: Registration) -> bool:
    """Pass a message on, if the terminal wants that. Say whether it has left the terminal.

    If so, `forward_outcomes` ends its delivery.
    """
    message, terminal = arrival.message, arrival.delivery.address
    if not registration.auto_forward or message.flags.reassignment_prohibited:
        return False
    names = (hop.recipient for hop in message.forwarded if hop.recipient)
    earlier = {
        one.get("TID") or "" for one in names if not is_foreign(one, work.site.config.domain)
    }
    chain = message.related_ipms if message.content_indicator.auto_forwarded else ()
    chain += (message.this_ipm,) if message.this_ipm else ()
    # Each terminal passes one message on once, so fan-out among many can't multiply it.
    mark = (terminal, stored.ipm_key(chain[0], arrival.row.terminal) or "")
    if terminal in earlier or mark in work.forwarded:
        return False
    key = None
    if arrival.row.size > LIGHT:  # Its copies may be made in several transactions.
        key = f"<forwarded {arrival.row.size}>{mark[1]}"
        if messages.find_by_ipm(work.tx, terminal, key):
            return False
    work.forwarded.add(mark)
    barred = frozenset(earlier | {terminal})
    targets = registration.auto_forward_recipients
    leaves = any(_terminal_named(work, name) not in barred for name in targets)
    hop = Forwarding(
        moment(work.tx.now), stored.originator_name(arrival.row.terminal), terminal_name(terminal)
    )
    # What was converted for the terminal is converted for those who get it in its place.
    asked = TerminalType(arrival.delivery.convert_to) if arrival.delivery.convert_to else None
    forwarded = Message(
        priority=message.priority,
        flags=Flags(no_disclosure=True),
        conversion=message.conversion,
        to=tuple(Recipient(Descriptor(name), explicit_conversion=asked) for name in targets),
        related_ipms=chain,
        subject=message.subject,
        content_indicator=evolve(message.content_indicator, auto_forwarded=True),
        reply=message.reply,
        language=message.language,
        incomplete=message.incomplete,
        body_types=(BodyType.MESSAGE,),
        forwarded=(*message.forwarded, hop),
    )
    work.submissions.append(
        Submission(
            terminal=terminal,
            message=forwarded,
            body_of=arrival.row,
            barred=barred,
            passes_on=arrival.delivery.id if leaves else None,
            forwarding_key=key,
        )
    )
    return leaves


def _terminal_named(work: Work, name: ORName) -> str | None:
    with suppress(Undeliverable):
        address = resolve(work, name)
        if address.channel is Channel.LOCAL:
            return address.value
    return None
