"""Both TAPDU codings, and names: what is read can be written, and reads back the same."""

from contextlib import suppress
from datetime import UTC, datetime

from attrs import evolve

from tests.support.random_values import REQUESTS, examples
from tlmau.backends.x400 import names as x400_names
from tlmau.model.addressing import addresses, written_names
from tlmau.model.addressing.numbers import network_number
from tlmau.model.addressing.short_names import or_name, short_name
from tlmau.model.content.charsets import Charset
from tlmau.model.escapes import encode_escaped
from tlmau.model.message import Recipient, TerminalType
from tlmau.model.names import Descriptor, IpmId
from tlmau.model.reports import Undeliverable
from tlmau.protocols.tapdu import ber, text
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.tapdus import TAPDUS, Deliver, OutputMessage, describe
from tlmau.protocols.tapdu.values import Calendar

CALENDAR = Calendar(UTC, datetime(2026, 12, 21, tzinfo=UTC))
HOME = addresses.Domain("IT", "TLMAU")


def text_tapdu(data):
    document = data.decode(errors="replace")
    try:
        tapdu = text.read_tapdu(document, CALENDAR)
    except TapduError as error:
        assert 1 <= error.line <= document.count("\n") + document.count("\r") + 1
        return False
    written = text.write_tapdu(tapdu, CALENDAR)
    assert text.read_tapdu(written, CALENDAR) == tapdu
    # T.61 composes accents, so it need only read.
    text.read_tapdu(Charset.T61.decode(encode_escaped(written, Charset.T61)), CALENDAR)
    assert ber.read_tapdu(ber.write_tapdu(tapdu)) == _as_ber_carries(tapdu)
    return True


def _as_ber_carries(tapdu):
    """In §10.1, a recipient in a DELIVER has only the notification options."""
    if isinstance(tapdu, OutputMessage):
        return evolve(tapdu, content=_as_ber_carries(tapdu.content))
    if not isinstance(tapdu, Deliver):
        return tapdu

    def shown(one):
        return Recipient(one.descriptor, **{request: getattr(one, request) for request in REQUESTS})

    lists = {field: tuple(map(shown, getattr(tapdu, field))) for field in ("to", "cc", "bcc")}
    return evolve(tapdu, **lists)


def ber_tapdu(data):
    try:
        tapdu = ber.read_tapdu(data)
    except TapduError:
        return False
    assert ber.read_tapdu(ber.write_tapdu(tapdu)) == tapdu
    # The text coding has no seconds and no centuries, so it need only read.
    text.read_tapdu(text.write_tapdu(tapdu, CALENDAR), CALENDAR)
    describe(tapdu)
    return True


def name(data):
    spelling = data.decode(errors="replace")
    network_number(spelling, "IT")
    for read, write in (
        (written_names.read_descriptor, written_names.write_descriptor),
        (written_names.read_ipm_id, written_names.write_ipm_id),
    ):
        try:
            value = read(spelling)
        except written_names.Malformed:
            continue
        assert read(write(value)) == value
    try:
        found = or_name(spelling)
    except ValueError as error:
        assert type(error) is ValueError
        return False
    assert or_name(short_name(found)) == found
    for equipment in (None, TerminalType.G3):
        with suppress(Undeliverable):
            addresses.locate(found, HOME, equipment)
        with suppress(Undeliverable):
            x400_names.write_name(found, HOME, equipment)
    return True


def _tapdus():
    return [tapdu for kind in TAPDUS for tapdu in examples(kind, 5)[:3]]


def text_seeds():
    loose = "send: // a note\r\nto: <Terminal ID=b>/FN=Bo, =Repo\n<DDA=SMS;+39 347>\n026: a\nb\n"
    deliver = (
        "DELIVER:\nTHIS-RECIPIENT: <TID=b>\nSUBMISSION-TIME: 26-12-21-12:00\nTHIS-IPM: LID=1\n"
        "TO: <TID=b>\n=Report, RN-Request"
    )
    written = (text.write_tapdu(one, CALENDAR) for one in _tapdus())
    return [seed.encode() for seed in (loose, deliver, *written)]


def ber_seeds():
    fragments = bytes.fromhex("A1 12 A2 10 A6 80 04 02 43 C3 24 03 04 01 A8 04 01 21 00 00")
    return [fragments, *map(ber.write_tapdu, _tapdus())]


def name_seeds():
    spellings = [
        *("sms:+39 (0)347-0000001", "fax:02 0000 0001", "telex:0519400000 ACME G", "393470000001"),
        *("mail:anna(a)example.org", "terminal:222-5551=ACME", "<X121=39 02/00000001>"),
        "<CN=DE/ADMD=DBP/SurName=Müller;GN=Jo;OU=a;OU=b><DDA=RFC-822;a@b>/FN=Jo/TEL=02/1",
        *map(written_names.write_descriptor, examples(Descriptor, 8)),
        *map(written_names.write_ipm_id, examples(IpmId, 3)),
    ]
    return [spelling.encode() for spelling in spellings]
