"""What is worked out before the transaction is what the transaction would have worked out."""

from datetime import UTC, datetime

import pytest

from tests.conversion.test_workers import with_workers
from tlmau.model.addressing.addresses import Address, Channel, Domain
from tlmau.model.addressing.written_names import read_name
from tlmau.model.message import Document, Message, Recipient
from tlmau.model.names import Descriptor, IpmId, terminal_name
from tlmau.service.submission.digests import seal_of, sealed
from tlmau.service.work import Submission

HOME = Domain("IT", None, None)


@pytest.mark.parametrize(("recipients", "octets"), [(2001, 1), (1, 2**21)])
def test_a_large_submission_is_sealed_ahead(recipients, octets):
    message = Message(
        to=(Recipient(Descriptor(terminal_name("222-1=A"))),) * recipients,
        this_ipm=IpmId("1"),
        latest_delivery=datetime(2030, 1, 1, tzinfo=UTC),
    )
    submission = Submission(terminal="222-2=B", message=message, body=(Document(b"x" * octets),))
    assert with_workers(lambda workers, _: sealed(workers, submission, HOME)).seal == seal_of(
        submission
    )


def test_the_numbers_of_many_recipients_are_read_ahead():
    names = ["<DDA=SMS,+393470000001>", "<TID=222-1=A>", "<DDA=SMS,none>"] * 700
    message = Message(to=tuple(Recipient(Descriptor(read_name(name))) for name in names))
    submission = Submission(terminal="222-2=B", message=message)
    ahead = with_workers(lambda workers, _: sealed(workers, submission, HOME))
    assert ahead.addresses == (Address(Channel.SMS, "+393470000001"), None, None) * 700
