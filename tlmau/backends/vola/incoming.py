"""Fetch incoming SMS. They are stored before the gateway is told to forget them."""

import time
from collections import Counter
from collections.abc import Sequence

from tlmau.backends import base
from tlmau.backends.polling import Poll
from tlmau.backends.vola import wire
from tlmau.backends.vola.gateway import Gateway
from tlmau.model.addressing.addresses import Address, Channel
from tlmau.model.addressing.numbers import network_number
from tlmau.model.incoming import Incoming
from tlmau.model.message import Document


async def fetch_incoming(
    gateway: Gateway, desk: base.Desk, surroundings: base.Surroundings, poll: Poll
) -> None:
    """Ask only for the keys that rules name: another program may be reading the others."""
    keys = list(dict.fromkeys(rule.key for rule in surroundings.inbound))
    for key in [None] if None in keys else keys:
        with poll.part():
            announced, received = await gateway.incoming(key)
            await desk.deliver(_messages(received, key, surroundings))
            if len(received) < announced:
                problem = f"VolaSMS announced {announced} incoming SMS, and listed {len(received)}"
                raise base.ProviderError(problem)
            if received:
                await gateway.acknowledge_incoming()


def _messages(
    received: Sequence[wire.Received], key: str | None, surroundings: base.Surroundings
) -> list[Incoming]:
    # An SMS has no id. Twins of the same second are told apart by their order in the list.
    seen: Counter[str] = Counter()
    messages, zone = [], surroundings.zone
    for sms in received:
        seen[sms.entry] += 1
        messages.append(
            Incoming(
                id=f"{seen[sms.entry]} {sms.entry}",
                sender=_address(sms.sender, surroundings.country),
                recipient=_address(sms.channel, surroundings.country) if sms.channel else None,
                key=sms.key or key,
                body=(Document.of_text(sms.text),),
                sent_at=base.provider_time(sms.at, zone, time.time()) if sms.at else None,
            )
        )
    return messages


def _address(written: str, country: str) -> Address:
    return Address(Channel.SMS, network_number(written, country))
