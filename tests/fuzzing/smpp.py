"""An SMPP connection in each role, with all that the unit reads from its PDUs."""

from contextlib import suppress

from tlmau.model.content.raw_sms import Segment, is_raw_sms, segments_of
from tlmau.protocols.smpp import codings, receipts, times, user_data
from tlmau.protocols.smpp.codec import read_body, write_pdu
from tlmau.protocols.smpp.pdus import (
    RESPONSE,
    Bind,
    Cancel,
    Command,
    Identifier,
    Malformed,
    MessageState,
    Query,
    ShortMessage,
    SmeAddress,
)
from tlmau.protocols.smpp.session import Request, Role, Session

_BIND = Bind("name", "secret")
_PHONE, _NAME = SmeAddress(1, 1, "393470000001"), SmeAddress(5, 0, "ACME")


def connection(data):
    useful = False
    for role in Role:
        whole = _run(role, [data])
        assert whole == _run(role, [data[at : at + 7] for at in range(0, len(data), 7)])
        for event in whole:
            if isinstance(event, Request) and isinstance(event.body, ShortMessage):
                _read(event.command, event.body)
                useful = True
    return useful


def _run(role, chunks):
    session, events = Session(role, 0), []
    if role is Role.ESME:
        session.request(Command.BIND_TRANSCEIVER, _BIND, 0)
    for chunk in chunks:
        while new := session.receive(chunk, 0):
            events, chunk = events + new, b""
            for event in new:
                if isinstance(event, Request) and isinstance(event.body, Bind):
                    session.respond(event)
    return events


def _read(command, message):
    assert read_body(command, write_pdu(command, 1, message)[16:]) == message
    receipts.is_receipt(message, by_text_too=True)
    receipts.read_receipt(message)
    with suppress(ValueError):
        times.read_time(message.validity_period, 1.8e9)
    for alphabet in codings.Alphabet:
        try:
            segment, _ = user_data.read_part(message, alphabet)
        except Malformed:
            continue
        user_data.text_of([segment], "replace")
        document = user_data.as_document([segment])
        assert not is_raw_sms(document) or segments_of(document) == [segment]
        with suppress(ValueError):
            assert b"".join(part.data for part in user_data.split([segment])) == segment.data


def seeds():
    envelope = ShortMessage(_NAME, _PHONE, validity_period="000001000000000R")
    place = user_data.Place(7, 2, 1)
    messages = [
        user_data.carrying(envelope, codings.encode_text("Ciao {€}")),
        user_data.carrying(envelope, codings.encode_text("Привет 😀" * 20)),
        user_data.carrying(envelope, Segment(0xF5, b"\1\2", b"\5\4\x0b\x84\x23\xf0"), place),
        user_data.carrying(envelope, Segment(0, b"a"), place, linking=user_data.Linking.SAR),
        receipts.write_receipt(
            "1F", MessageState.DELIVRD, sender=_NAME, recipient=_PHONE, submitted_at=0, done_at=1e9
        ),
    ]
    bind = write_pdu(Command.BIND_TRANSCEIVER, 1, _BIND)
    bound = write_pdu(Command.BIND_TRANSCEIVER | RESPONSE, 1, Identifier("SMSC"))
    rest = (
        write_pdu(Command.QUERY_SM, 3, Query("1F", _NAME))
        + write_pdu(Command.CANCEL_SM, 4, Cancel("1F", _NAME, _PHONE))
        + write_pdu(Command.ENQUIRE_LINK, 5)
        + write_pdu(Command.UNBIND, 6)
    )
    openings = ((bind, Command.SUBMIT_SM), (bind, Command.DATA_SM), (bound, Command.DELIVER_SM))
    return [
        opening + write_pdu(command, 2, message) + rest
        for opening, command in openings
        for message in messages
    ]
