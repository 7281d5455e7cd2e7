"""A program's slips are named, and cost it nothing."""

import pytest

from tests.support.clients import connect, texts
from tests.support.rig import ACME
from tlmau.client import Message, recipient


def test_a_wrong_type_is_named_and_nothing_is_sent(rig):
    me = recipient(f"terminal:{ACME}")
    slips = {
        "to must be a tuple": Message(to=me),
        "bcc must be a tuple": Message(bcc=(f"terminal:{ACME}",)),
        "this_ipm must be an IpmId": Message(to=(me,), this_ipm="order-1"),
    }
    with connect(rig) as acme:
        for complaint, message in slips.items():
            for request in (acme.send, acme.probe):
                with pytest.raises(TypeError, match=complaint):
                    request(message)
        with pytest.raises(TypeError, match="a str or a Document, not bytes"):
            acme.send(Message(to=(me,)), b"Ciao")
        with pytest.raises(TypeError, match="the option test must be text, not bool"):
            acme.send(Message(to=(me,)), "Ciao", options={"test": True})

        acme.send(Message(to=[recipient("terminal:NOBODY", alternate=f"terminal:{ACME}")]), "Ciao")
        assert texts(acme.receive()) == ["Ciao"]
