"""Run the steps of one transaction until all that they cause is done."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tlmau.model.incoming import Incoming
from tlmau.model.refusals import Refusal
from tlmau.model.states import Ending
from tlmau.model.transfers import Relayed
from tlmau.service.mailbox import forward_outcomes, from_providers
from tlmau.service.mailbox.deposit import deposit
from tlmau.service.notices import accumulator
from tlmau.service.submission.admission import admit
from tlmau.service.work import Site, Submission, Work
from tlmau.service.x400 import importing
from tlmau_store import Transaction
from tlmau_store.tables import records


@contextmanager
def working(tx: Transaction, site: Site) -> Iterator[Work]:
    work = Work(tx, site)
    yield work
    while work.submissions or work.arrivals or work.endings or work.maybe_forwards:
        submissions, work.submissions = work.submissions, []
        if submissions:
            forward_outcomes.start_following(work, submissions, admit(work, submissions))
        arrivals, work.arrivals = work.arrivals, []
        if arrivals:
            deposit(work, arrivals)
        endings, work.endings = work.endings, []
        if endings:
            accumulator.settle(work, endings)
        if work.maybe_forwards and not (work.submissions or work.arrivals or work.endings):
            message_ids, work.maybe_forwards = work.maybe_forwards, set()
            forward_outcomes.follow(work, message_ids)


def accept(
    site: Site, tx: Transaction, submissions: list[Submission]
) -> list[records.Message | Refusal]:
    with working(tx, site) as work:
        return admit(work, submissions)


def settle(site: Site, tx: Transaction, endings: Sequence[tuple[records.Delivery, Ending]]) -> None:
    with working(tx, site) as work:
        work.endings += endings


def take_in(
    site: Site, tx: Transaction, backend: str, arrived: Sequence[Incoming | Relayed]
) -> None:
    with working(tx, site) as work:
        from_providers.take_in(work, backend, [one for one in arrived if isinstance(one, Incoming)])
        for one in arrived:
            if isinstance(one, Relayed):
                importing.take_in(work, backend, one)
