"""The session in both roles, fed with octets that are written out by hand."""

import struct

import pytest

from tlmau.protocols.smpp.pdus import Bind, Command, Identifier, ShortMessage, SmeAddress
from tlmau.protocols.smpp.session import (
    Closed,
    NoResponse,
    Role,
    Session,
    State,
    Timers,
    WrongState,
)

TIMERS = Timers(bind_within=10, answer_within=5, enquire_after=30)
MESSAGE = ShortMessage(SmeAddress(5, 0, "ACME"), SmeAddress(1, 1, "39347"), b"hi")
FIELDS = b"\0\5\0ACME\0\1\00139347\0" + bytes(9)
BODY = FIELDS + b"\2hi"


def pdu(command, sequence, body=b"", status=0):
    return struct.pack(">IIII", 16 + len(body), command, status, sequence) + body


def bind(command=9, version=b"\x34", password=b"secret"):
    return pdu(command, 1, b"name\0" + password + b"\0\0" + version + b"\0\0\0")


def smsc(**how):
    session = Session(Role.SMSC, 0, TIMERS)
    (request,) = session.receive(bind(**how), 0)
    session.respond(request, body=Identifier("unit"))
    return session, session.take_output()


def esme():
    session = Session(Role.ESME, 0, TIMERS)
    session.request(Command.BIND_TRANSCEIVER, Bind("name", "secret"), 0)
    assert session.take_output() == bind()
    session.receive(pdu(0x80000009, 1, b"smsc\0"), 0)
    return session


def test_a_submit_is_written_as_the_specification_lays_it_out():
    session = esme()
    session.request(Command.SUBMIT_SM, MESSAGE, 0)
    assert session.take_output() == pdu(4, 2, BODY)


@pytest.mark.parametrize("size", [1, 5, 1000])
def test_pdus_are_framed_by_length_however_they_are_cut(size):
    session, data = smsc()[0], pdu(4, 2, BODY) + pdu(4, 3, BODY)
    events = [
        one for at in range(0, len(data), size) for one in session.receive(data[at:][:size], 0)
    ]
    assert [(one.sequence, one.body) for one in events] == [(2, MESSAGE), (3, MESSAGE)]


@pytest.mark.parametrize("start", [b"GET ", b"\0\0\0\x0f", b"\0\2\0\0"])
def test_an_impossible_length_closes_at_once(start):
    session, _ = smsc()
    assert [type(one) for one in session.receive(start, 0)] == [Closed]
    assert session.take_output() == pdu(0x80000000, 0, status=2)


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (pdu(0x77, 5), pdu(0x80000000, 5, status=3)),
        (pdu(0x21, 5), pdu(0x80000021, 5, status=3)),
        (pdu(5, 5, BODY), pdu(0x80000005, 5, status=3)),
        (pdu(4, 5, BODY[:9]), pdu(0x80000004, 5, status=2)),
        (pdu(4, 5, FIELDS + b"\x09hi"), pdu(0x80000004, 5, status=1)),
        (pdu(4, 5, FIELDS + b"\0\x04\x24\0\x09hi"), pdu(0x80000004, 5, status=0xC0)),
        (bind(), pdu(0x80000009, 1, status=5)),
        (pdu(0x15, 0), pdu(0x80000015, 0)),
        (pdu(0x80000000, 5, status=3), b""),
        (pdu(0x102, 5), b""),
    ],
)
def test_the_session_answers_what_is_wrong_and_stays_bound(sent, answer):
    session, _ = smsc()
    assert session.receive(sent, 0) == []
    assert (session.take_output(), session.is_bound) == (answer, True)


@pytest.mark.parametrize("tail", [b"\0", b"\x14\x00\0\x09ab", b"\x14\x00\0\1a\0", b"\x04"])
def test_unknown_and_cut_tlvs_do_not_cost_the_message(tail):
    (event,) = esme().receive(pdu(5, 1, BODY + tail), 0)
    assert event.body.data == b"hi"


def test_the_text_may_be_in_the_payload():
    (event,) = esme().receive(pdu(5, 1, FIELDS + b"\0\x04\x24\0\2hi"), 0)
    assert event.body == MESSAGE


def test_a_receiver_may_not_submit_and_nobody_before_the_bind():
    for session in (smsc(command=1)[0], Session(Role.SMSC, 0)):
        assert session.receive(pdu(4, 2, BODY), 0) == []
        assert session.take_output() == pdu(0x80000004, 2, status=4)
    with pytest.raises(WrongState):
        smsc(command=2)[0].request(Command.DELIVER_SM, MESSAGE, 0)


def test_what_follows_a_bind_waits_for_its_answer():
    session = Session(Role.SMSC, 0)
    (request,) = session.receive(bind(password=b"longer than eight") + pdu(4, 2, BODY), 0)
    assert request.body.password == "longer than eight"
    session.respond(request)
    assert [one.body for one in session.receive(b"", 0)] == [MESSAGE]


def test_only_a_peer_of_version_3_4_gets_tlvs():
    assert smsc()[1] == pdu(0x80000009, 1, b"unit\0\x02\x10\0\1\x34")
    assert smsc(version=b"\x33")[1] == pdu(0x80000009, 1, b"unit\0")


def test_responses_are_matched_by_sequence_with_or_without_a_body():
    session = esme()
    for token in "abcd":
        session.request(Command.SUBMIT_SM, MESSAGE, 0, token)
    events = session.receive(
        pdu(0x80000005, 2)
        + pdu(0x80000004, 5, b"\0", 0x401)
        + pdu(0x80000004, 4, status=0x58)
        + pdu(0x80000000, 3, status=3)
        + pdu(0x80000004, 2, b"id"),
        0,
    )
    assert [(e.token, e.status) for e in events] == [("d", 0x401), ("c", 0x58), ("b", 3), ("a", 0)]
    assert events[-1].body.text == "id"


def test_sequence_numbers_start_again_at_one():
    session = esme()
    session.next_sequence = 0x7FFFFFFF
    assert [session.request(Command.SUBMIT_SM, MESSAGE, 0) for _ in "ab"] == [0x7FFFFFFF, 1]


def test_a_request_ends_without_a_response_at_its_deadline_or_with_the_connection():
    session = esme()
    session.request(Command.SUBMIT_SM, MESSAGE, 1, "a")
    session.request(Command.SUBMIT_SM, MESSAGE, 2, "b")
    assert (session.deadline, session.tick(5.9)) == (6, [])
    assert session.tick(6) == [NoResponse(Command.SUBMIT_SM, 2, "a")]
    assert session.close("lost") == [NoResponse(Command.SUBMIT_SM, 3, "b"), Closed("lost")]


def test_silence_brings_an_enquiry_and_more_silence_the_end():
    session = esme()
    assert (session.tick(29), session.take_output()) == ([], b"")
    assert (session.tick(30), session.take_output()) == ([], pdu(0x15, 2))
    session.receive(pdu(0x80000015, 2), 31)
    assert session.tick(60) == session.tick(61) == session.tick(65) == []
    assert session.tick(66) == [Closed("no response to enquire_link")]


def test_an_unbound_connection_is_answered_but_never_asked_and_times_out():
    session = Session(Role.SMSC, 0, TIMERS)
    session.receive(pdu(0x15, 1), 9)
    assert session.tick(10) == [Closed("not bound in time")]
    assert session.take_output() == pdu(0x80000015, 1)


def test_answering_unbind_closes():
    session = esme()
    (request,) = session.receive(pdu(6, 9), 0)
    assert not session.may_request(Command.SUBMIT_SM)
    session.respond(request)
    assert (session.take_output(), session.state) == (pdu(0x80000006, 9), State.CLOSED)
