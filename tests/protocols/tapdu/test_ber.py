"""The BER coding by itself: round trips, the other legal forms, and bad input."""

import re
from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.support.project import ROOT
from tests.support.random_values import Dice, examples
from tlmau.model.mailbox import MessageType, StoreEntry
from tlmau.model.message import Message, Recipient, ReportRequest
from tlmau.model.names import Descriptor, IpmId, ORName, terminal_name
from tlmau.protocols.tapdu import tapdus as t
from tlmau.protocols.tapdu.ber import read_tapdu, write_tapdu
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau_asn1.tlv import join, scan

NOON = datetime(2026, 12, 21, 12, tzinfo=UTC)
SMS = ORName(domain_defined=(("SMS", "+393471234567"),))
EXAMPLE = t.Send(
    quantity_of_docs=1,
    message=Message(to=(Recipient(Descriptor(SMS), report=ReportRequest.REPORT),), subject="Ciao"),
)
NOTICE = t.DeliveryStatusNotice(correlation="c")


def send(**fields):
    return t.Send(message=Message(**fields))


def output(message_type, content):
    return t.OutputMessage(
        retrieval_id="1", message_type=message_type, time_of_delivery=NOON, content=content
    )


def nest(*numbers, content):
    """Put `content` under context tags, of which the innermost is primitive."""
    for depth, number in enumerate(reversed(numbers)):
        content = join((0x80, number), content, constructed=depth > 0)
    return content


def report_at(time):
    return nest(20, 1, 0, content=time.encode())


def refusal(data):
    with pytest.raises(TapduError) as caught:
        read_tapdu(data)
    return caught.value


@pytest.mark.parametrize("kind", t.TAPDUS, ids=lambda kind: kind.NAME)
def test_every_tapdu_survives_under_the_tag_of_its_number(kind):
    for tapdu in examples(kind, 25):
        octets = write_tapdu(tapdu)
        assert f"3.{octets[0] - 0xA0}" == kind.NUMBER
        assert read_tapdu(octets) == tapdu


def test_the_example_in_the_docs_is_what_we_read_and_write():
    page = (ROOT / "docs/reference/ber.md").read_text(encoding="utf-8")
    listing = page.split("```ber\n")[1].split("```")[0]
    octets = bytes.fromhex(" ".join(re.findall(r"(?m)^ *((?:[0-9A-F]{2}\b ?)+)", listing)))
    assert write_tapdu(EXAMPLE) == octets
    assert read_tapdu(octets) == EXAMPLE


def test_a_long_report_keeps_its_order():
    entries = tuple(
        StoreEntry(retrieval_id=str(number), message_type=MessageType.IPM)
        for number in range(2000, 0, -1)
    )
    assert read_tapdu(write_tapdu(t.DsReport(entries=entries))).entries == entries


def test_values_at_their_limits_are_read():
    name = ORName((("SN", "è" * 40), *[("OU", "x")] * 4), (("T" * 8, "v" * 128),) * 4)
    message = Message(this_ipm=IpmId("è" * 64, name), subject="")
    tapdu = t.Send(quantity_of_docs=999_999_999, message=message)
    assert read_tapdu(write_tapdu(tapdu)) == tapdu


def indefinite(element):
    if isinstance(element.content, bytes):
        return join(element.tag, element.content, constructed=False)
    identifier = join(element.tag, b"", constructed=True)[:1]
    return identifier + b"\x80" + b"".join(map(indefinite, element.content)) + b"\0\0"


def long_form(element):
    constructed = isinstance(element.content, list)
    content = b"".join(map(long_form, element.content)) if constructed else element.content
    identifier = join(element.tag, b"", constructed=constructed)[:1]
    return identifier + b"\x89" + len(content).to_bytes(9) + content


def test_indefinite_and_long_form_lengths_are_read():
    for tapdu in map(Dice(1).value, t.TAPDUS * 2):
        element = scan(write_tapdu(tapdu))
        assert read_tapdu(indefinite(element)) == tapdu
        assert read_tapdu(long_form(element)) == tapdu


@pytest.mark.parametrize(
    ("octets", "expected"),
    [
        pytest.param(
            "A1 12 A2 10 A6 80 04 02 43 C3 24 03 04 01 A8 04 01 21 00 00",
            send(subject="Cè!"),
            id="nested fragments that split a character",
        ),
        pytest.param(
            "A1 08 A2 06 89 01 4C 86 01 53", send(subject="S", language="L"), id="a SET backwards"
        ),
        pytest.param("A1 07 A1 05 80 01 00 A6 00", send(), id="a default and an empty list"),
        pytest.param("A1 08 A0 00 A1 00 A2 00 A3 00", send(), id="empty sections"),
        pytest.param("A1 05 A2 03 8A 01 01", send(incomplete=True), id="TRUE as 01"),
    ],
)
def test_other_legal_forms_are_read(octets, expected):
    assert read_tapdu(bytes.fromhex(octets)) == expected


@pytest.mark.parametrize(
    ("time", "seconds_after_noon"),
    [
        ("20261221120000Z", 0),
        ("2026122112Z", 0),
        ("202612211201Z", 60),
        ("20261221130000+0100", 0),
        ("20261221130000+01", 0),
        ("20261221083000-0330", 0),
        ("20261221120000.25Z", 0.25),
        ("202612211200,5Z", 30),
        ("2026122112.5Z", 1800),
        ("20261221115960Z", 0),
    ],
)
def test_each_form_of_a_time_is_read_as_utc(time, seconds_after_noon):
    moment = read_tapdu(report_at(time)).time_of_report
    assert (moment, moment.tzinfo) == (NOON + timedelta(seconds=seconds_after_noon), UTC)


def test_a_time_is_written_in_utc_with_its_fraction():
    moment = datetime(2026, 12, 21, 17, 30, 10, 250_000, timezone(timedelta(hours=5, minutes=30)))
    assert write_tapdu(t.StatusReport(time_of_report=moment)) == report_at("20261221120010.25Z")


@pytest.mark.parametrize(
    "time",
    [
        "",
        "20261221120000",
        "20260230120000Z",
        "20261221240000Z",
        "20261221120000+2400",
        "00000101000000Z",
        "00010101000000+0100",
        "00020101000000+0100",
        "99991231235959-0100",
    ],
)
def test_a_time_that_names_no_usable_moment_is_refused(time):
    error = refusal(report_at(time))
    assert error.cause is Cause.PARAMETER_INVALID
    assert error.detail.startswith(f'statusReport.parameters.timeOfReport: "{time}" is not')


@pytest.mark.parametrize(
    ("octets", "detail"),
    [
        ("", "octet 0: the value is cut short"),
        ("A7 80", "octet 2: the value is cut short"),
        ("A7 00 00", "octet 2: octets follow"),
        ("A7 02 00 00", "octet 2: an end-of-contents marker"),
        ("A7 FF", "octet 1: a length starts with the reserved"),
        ("87 80 00 00", "octet 0: a primitive element has an indefinite length"),
        ("BF FF FF FF FF 01 00", "octet 1: a tag number is longer"),
        ("16 84 7F FF FF FF 41", "octet 1: a length of 2147483647 exceeds"),
        ("A1 02 A2 01 00", "octet 3: a length of 1 exceeds"),
        pytest.param("30 80" * 600, "octet 64: elements are nested", id="600 deep"),
        ("B5 00", "octet 0: tag [21] has no place"),
        ("87 00", "octet 0 (dsQuery): the value must be constructed"),
        ("A7 02 05 00", "octet 2 (dsQuery): tag [UNIVERSAL 5] has no place"),
        ("B1 00", "octet 0 (registerAck): identification is missing"),
        ("A1 04 A2 00 A1 00", "octet 4 (send): mts-parameters is out of order"),
        ("A1 08 A2 06 86 01 41 86 01 42", "octet 7 (send.ipms-parameters): subject stands twice"),
        ("A1 05 A2 03 86 01 FF", "octet 4 (send.ipms-parameters.subject): the text is not valid"),
        ("A1 07 A2 05 86 03 ED A0 80", "octet 4 (send.ipms-parameters.subject): the text is not"),
        ("A1 07 A2 05 A6 03 02 01 41", "octet 6 (send.ipms-parameters.subject): tag [UNIVERSAL 2]"),
        ("A1 04 A2 02 8A 00", "octet 4 (send.ipms-parameters.msgIncomplete): a BOOLEAN needs"),
        ("A1 04 A0 02 81 00", "octet 4 (send.identification.quantityOfDocs): a number needs"),
        ("A1 04 A0 02 A1 00", "octet 4 (send.identification.quantityOfDocs): the value must be"),
        ("A1 05 A1 03 80 01 03", "send.mts-parameters.priority: 3 is none of its values"),
    ],
)
def test_bad_octets_are_refused_with_their_place(octets, detail):
    error = refusal(bytes.fromhex(octets))
    assert error.cause is Cause.PARAMETER_INVALID
    assert error.detail.startswith(detail)


def test_a_number_too_long_to_print_is_refused():
    assert "a number needs 1 to 64" in refusal(nest(1, 0, 1, content=b"\x7f" * 5000)).detail


@pytest.mark.parametrize(
    ("tapdu", "detail"),
    [
        (t.Send(quantity_of_docs=-1, message=Message()), 'quantityOfDocs: "-1" is not'),
        (t.Send(quantity_of_docs=10**9, message=Message()), 'quantityOfDocs: "1000000000" is not'),
        (send(this_ipm=IpmId("")), 'thisIPM: "" is not a local id'),
        (send(related_ipms=(IpmId("a"), IpmId("x" * 65))), "relatedIPMs[1]: "),
        (output(MessageType.IPM, NOTICE), "messageType is IPM, but content is DELIVERY-STATUS"),
        (
            output(MessageType.REPORT, t.DeliveryStatusNotice(correlation="", quantity_of_docs=1)),
            "content has a quantityOfDocs",
        ),
    ],
)
def test_a_value_beyond_the_limits_of_the_text_coding_is_refused(tapdu, detail):
    error = refusal(write_tapdu(tapdu))
    assert error.cause is Cause.PARAMETER_INVALID
    assert detail in error.detail


@pytest.mark.parametrize(
    ("descriptor", "detail"),
    [
        (Descriptor(), "the descriptor is empty"),
        (Descriptor(SMS, free_form_name=""), "free-form name or telephone number is empty"),
        (Descriptor(ORName()), "is empty"),
        (Descriptor(ORName((("tid", "1"),))), '"tid" is no keyword'),
        (Descriptor(ORName((("SN", "a"), ("SN", "b")))), "has SN too often"),
        (Descriptor(ORName((("X121", "abc"),))), "needs a number"),
        (Descriptor(terminal_name("x" * 65)), "needs 1 to 64 characters"),
        (Descriptor(ORName((), (("SMS", ""),))), "needs DDA=TYPE,VALUE"),
    ],
)
def test_a_malformed_name_is_refused_with_its_place(descriptor, detail):
    error = refusal(write_tapdu(send(to=(Recipient(Descriptor(SMS)), Recipient(descriptor)))))
    assert error.cause is Cause.NAME_MALFORMED
    assert error.detail.startswith("send.mts-parameters.to[1].descriptor")
    assert detail in error.detail


def test_mutated_octets_give_a_tapdu_or_an_error_with_its_place():
    random = Dice(2, fullness=0.3)
    for octets in [write_tapdu(random.value(kind)) for kind in t.TAPDUS * 2] * 40:
        where = random.randrange(len(octets))
        # Mostly one octet for another: any other change is soon caught by a length.
        removed, added = random.choice([(1, 1)] * 6 + [(0, 1), (1, 0), (4, 4)])
        try:
            read = read_tapdu(octets[:where] + random.randbytes(added) + octets[where + removed :])
        except TapduError as error:
            assert error.cause in (Cause.PARAMETER_INVALID, Cause.NAME_MALFORMED)
            assert re.match(r"octet \d+|[a-z][\w.\[\]-]+: ", error.detail)
        else:
            assert read_tapdu(write_tapdu(read)) == read
