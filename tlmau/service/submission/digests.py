"""Work out a large submission's heading, digest and addresses before its transaction."""

import asyncio
import hashlib
import json
from contextlib import suppress

from attrs import evolve

from tlmau.conversion.workers import HEAVY, NoWorker, TooCostly, Workers
from tlmau.model import plain
from tlmau.model.addressing.addresses import Address, Domain, locate
from tlmau.model.message import Message, Recipient
from tlmau.model.reports import Undeliverable
from tlmau.service.work import Seal, Submission

_FEW_RECIPIENTS = 2000
_FEW_OCTETS = 2**20


async def sealed(workers: Workers, submission: Submission, home: Domain) -> Submission:
    """A small one comes back as it is and at once, so that a session's SENDs keep their order."""
    message, headings = submission.message, None
    if len(message.to) + len(message.cc) + len(message.bcc) > _FEW_RECIPIENTS:
        with suppress(NoWorker, TooCostly):  # The writer can still do it.
            headings, addresses = await workers.run(
                _headings_and_addresses, message, home, size=HEAVY, owner=submission.terminal
            )
            submission = evolve(submission, addresses=addresses)
    elif message.this_ipm and sum([len(part.content) for part in submission.body]) > _FEW_OCTETS:
        headings = _headings(message)
    if headings is None:
        return submission
    # Hashing lets go of the GIL, and takes less time than the way to a worker.
    return evolve(submission, seal=await asyncio.to_thread(seal_of, submission, headings))


def seal_of(submission: Submission, headings: tuple[str, str] | None = None) -> Seal:
    whole, to_store = headings or _headings(submission.message)
    return Seal(to_store, digest_of(whole, submission) if submission.message.this_ipm else None)


def digest_of(heading: str, submission: Submission) -> str:
    digest = hashlib.sha256((heading + json.dumps(sorted(submission.options))).encode())
    for part in submission.body:
        digest.update(repr((part.media_type, part.name, len(part.content))).encode())
        digest.update(part.content)
    return digest.hexdigest()[:32]


def _headings_and_addresses(
    message: Message, home: Domain
) -> tuple[tuple[str, str], tuple[Address | None, ...]]:
    return _headings(message), tuple(_address(entry, home) for entry in message.recipients)


def _address(entry: Recipient, home: Domain) -> Address | None:
    """Return None for a subscriber, and for a name that leads nowhere."""
    with suppress(Undeliverable):
        if name := entry.descriptor.name:
            place = locate(name, home, entry.terminal_type, entry.delivery_method)
            return place if isinstance(place, Address) else None
    return None


def _headings(message: Message) -> tuple[str, str]:
    """Return it whole, and as it is stored."""
    whole = plain.dumps(message)
    if message.latest_delivery is None:
        return whole, whole
    return whole, plain.dumps(evolve(message, latest_delivery=None))
