"""P1 files, without a unit: a partner's in any legal BER, and our own there and back."""

import json
import tracemalloc
from datetime import UTC, datetime

import pytest
from attrs import evolve
from click.testing import CliRunner

from tests.backends.x400 import partner as p
from tests.backends.x400.partner import Ber, rich_message
from tests.support.rig import BETA
from tlmau.backends.x400 import g3, wire
from tlmau.cli import tlmau
from tlmau.model import message as m
from tlmau.model.addressing.addresses import Domain
from tlmau.model.addressing.written_names import read_name, write_name
from tlmau.model.message import Document, Message, Recipient
from tlmau.model.names import Descriptor, IpmId
from tlmau.model.reports import Diagnostic, Reason, Undeliverable
from tlmau.model.transfers import Addressee, Envelope, Hop, Transfer, TransferId
from tlmau_asn1 import p1, p22
from tlmau_asn1.codec import Codec

HOME, AWAY = Domain("IT", "TLMAU"), Domain("DE", "DBP", "WERK")
THEN = datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)
MEIER = read_name("<CN=DE;ADMD=DBP;PRMD=WERK;SN=Meier>")


def read(element):
    return wire.read_file(bytes(element), HOME, largest=1000)


def transfer(message, to=MEIER, is_probe=False):
    addressees = (Addressee(1, Recipient(Descriptor(to))),)
    envelope = Envelope(
        id=TransferId(HOME, "1"), originator=MEIER, trace=(Hop(HOME, THEN),), addressees=addressees
    )
    return Transfer(envelope=envelope, message=message, is_probe=is_probe)


def written(message=Message(), body=(), to=MEIER, is_probe=False):  # noqa: B008
    return wire.write_file(transfer(message, to, is_probe), body, HOME)


def test_a_partners_message_reads():
    transfer, body, fault = read(rich_message())
    (addressee,) = transfer.envelope.addressees
    assert write_name(transfer.envelope.originator) == "<CN=DE;ADMD=DBP;SN=Müller>"
    assert write_name(addressee.recipient.descriptor.name) == f"<TID={BETA}>"
    assert (addressee.refusal, fault) == (None, None)
    message = transfer.message
    assert (message.subject, message.latest_delivery) == ("Grüße", THEN)
    assert message.content_indicator == m.ContentIndicator(None, m.Importance.LOW, None, True)
    assert message.forwarded == (m.Forwarding(THEN.replace(second=0)),)
    assert body[2].media_type == "image/tiff"
    assert g3.as_part(body[2].content)["data"] == [b"\0\1", b"\2\xf0"]
    assert body[:2] + body[3:] == (
        Document(b"one\ntwo"),
        Document.of_text("città\t$\fpage 2"),
        Document(b"\0\xff", "application/octet-stream"),
        Document(b"%PDF-1.4", "application/pdf", "anbot.pdf"),
        Document.of_text("ł"),
        Document(b"inner"),
    )


@pytest.mark.parametrize(
    "file", [rich_message(), p.probe(), p.report("1", (1, None), (2, (5, 18)))]
)
def test_any_legal_ber_reads_the_same(file):
    forms = {p.scrambled(file, seed) for seed in range(12)}
    assert len(forms) == 12
    assert {read(form) for form in forms} == {read(file)}


def test_pyasn1_reads_the_schemas_as_we_do():
    file = p.scrambled(p.report("7", (1, None), (2, (5, 18))), 1)
    content = Codec(p1.MTS_APDU).decode(file)["report"]["content"]
    assert str(content["subject-identifier"]["local-identifier"]) == "7"
    outcome = content["per-recipient-fields"][1]["last-trace-information"]["report-type"]
    assert outcome["non-delivery"]["diagnostic-code"] == 18
    ipm = Codec(p22.INFORMATION_OBJECT).decode(bytes(rich_message().content[1].content[0]))["ipm"]
    assert str(ipm["body"][0]["ia5-text"]["data"]) == "one\r\ntwo"


@pytest.mark.parametrize(
    ("file", "reason"),
    [
        (bytes.fromhex("a0847fffffff41"), "octet 1: a length of 2147483647 exceeds"),
        (b"\xa0\x80" + b"\x30\x80" * 600, "nested more than 32 deep"),
        (bytes(p.message()) + b"\0", "octets follow the end"),
        (p.message(more=[p.identifier("again")]), "identifier stands twice"),
        (p.message(p.recipient(p.TO_BETA, asks=p.NOT_OURS)), "responsible for none"),
    ],
)
def test_an_unreadable_file_is_refused_in_little_memory(file, reason):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=reason):
            read(file)
        assert tracemalloc.get_traced_memory()[1] < 500_000
    finally:
        tracemalloc.stop()


US = p.hop("it", "tlmau")


@pytest.mark.parametrize(
    ("file", "diagnostic"),
    [
        (p.message(trace=[p.hop(), US, p.hop()]), Diagnostic.LOOP_DETECTED),
        (p.message(trace=[US, p.hop(redirected=True)]), None),
        (p.message(trace=[p.hop(redirected=True), US]), Diagnostic.LOOP_DETECTED),
        (p.probe(trace=[p.hop()] * 512), Diagnostic.LOOP_DETECTED),
        (p.message(sender=p.TO_BETA), Diagnostic.INVALID_ARGUMENTS),
        (p.message(sender=p.name(admd=" ", tid=BETA)), Diagnostic.INVALID_ARGUMENTS),
        (
            p.message(content=p.ipm(heading=[Ber(0xA8, Ber(0x14, "x" * 1025))])),
            Diagnostic.PRAGMATIC_CONSTRAINT_VIOLATION,
        ),
        (p.message(sender=p.name("D", surname="Kurz")), None),
        (p.message(sender=Ber(0x60, Ber(0x30))), Diagnostic.INVALID_ARGUMENTS),
        (p.message(trace=[]), Diagnostic.INVALID_ARGUMENTS),
        (p.message(kind=35), Diagnostic.CONTENT_NOT_SUPPORTED),
        (p.message(kind=2), None),
        (p.message(content=b"\x30\x80" * 600), Diagnostic.CONTENT_SYNTAX_ERROR),
        (p.message(content=p.ipm(Ber(0xA2, Ber(0x31)))), Diagnostic.INFORMATION_TYPE_UNSUPPORTED),
        (p.message(content=p.ipm(p.text_part("x" * 1000))), None),
        (p.message(content=p.ipm(p.text_part("x" * 1001))), Diagnostic.CONTENT_TOO_LONG),
        (p.probe(more=[Ber(0x80, b"\4\0")]), Diagnostic.CONTENT_TOO_LONG),
        (p.probe(more=[Ber(0x65, Ber(0x80, b"\0\x21"))]), Diagnostic.INFORMATION_TYPE_UNSUPPORTED),
        (p.probe(more=[Ber(0x65, Ber(0x80, b"\0\xb4"))]), None),
        (p.message(more=[Ber(0x80, "soon")]), Diagnostic.INVALID_ARGUMENTS),
    ],
)
def test_what_cannot_be_served_is_refused_by_a_report(file, diagnostic):
    refusal = read(file).apdu.envelope.addressees[0].refusal
    assert (refusal and refusal.diagnostic) is diagnostic


@pytest.mark.parametrize(("numbers", "method"), [((9, 5, 3), "G3"), ((0, 5), "ANY"), ((9,), "ANY")])
def test_the_first_delivery_method_that_we_know_counts(numbers, method):
    listed = p.extension(6, value=Ber(0x30, *(Ber(2, bytes([one])) for one in numbers)))
    file = read(p.message(p.recipient(p.TO_BETA, extensions=[listed])))
    assert file.apdu.envelope.addressees[0].recipient.delivery_method.value == method


@pytest.mark.parametrize(
    ("body_type", "types"),
    [
        (m.BodyType.G3_FAX, {"built-in": b"\x10"}),
        (m.BodyType.TELEX, {"built-in": b"\x20"}),
        (m.BodyType.VOICE, {"built-in": b"\0", "extended": ["2.6.1.12.0"]}),
    ],
)
def test_a_probe_names_the_parts_that_its_message_would_have(body_type, types):
    file = written(Message(body_types=(body_type,)), is_probe=True)
    assert Codec(p1.MTS_APDU).read(file)["probe"]["original-encoded-information-types"] == types


def test_a_code_that_t330_lacks_is_named_in_the_detail():
    _, fate = read(p.report("1", (1, None), (2, (5, 18)))).apdu.fates
    assert (fate.failure.reason, fate.failure.diagnostic) == (Reason.UNABLE_TO_TRANSFER, None)
    assert fate.failure.detail.startswith("restricted-delivery: unsupported-critical-function: ")


def test_a_heading_and_its_documents_come_back_whole():
    meier, ipm_id = Descriptor(MEIER, "Jörg Meier", "+49 89 1"), IpmId("order-1", MEIER)
    message = Message(
        priority=m.Priority.NON_URGENT,
        flags=m.Flags(alternate_recipient_allowed=True, reassignment_prohibited=True),
        conversion=m.Conversion.LOSSLESS_ONLY,
        content_return=True,
        latest_delivery=THEN,
        to=(Recipient(meier, rn_request=True, nrn_request=True, return_request=True),),
        cc=(Recipient(Descriptor(free_form_name="Desk"), reply_request=True),),
        bcc=(Recipient(meier),),
        this_ipm=ipm_id,
        originating_user=meier,
        authorizing=(meier,),
        replied_to_ipm=IpmId("bare"),
        obsoleted_ipms=(ipm_id,),
        related_ipms=(ipm_id,),
        subject="Perché $5 #1",
        content_indicator=m.ContentIndicator(THEN, m.Importance.HIGH, m.Sensitivity.PRIVATE),
        reply=m.Reply(THEN, (meier,)),
        language="it de",
        incomplete=True,
        body_types=(m.BodyType.MESSAGE,),
        forwarded=(m.Forwarding(THEN, MEIER, MEIER),) * 6,
    )
    body = (
        *map(Document.of_text, ("", "a\n.\n", "è\fà\n", "tab\tè", "€ 😀\r")),
        Document(b"named", name="città.txt"),
        Document(g3.as_tiff({"parameters": {}, "data": [b"\0\0\1"]}), "image/tiff"),
        Document(b"", "application/octet-stream"),
        Document(b"a;b", "text/csv;header=present", "a.bin"),
    )
    file = wire.read_file(written(message, body), Domain("FR", "ATLAS"))
    assert (file.apdu.message, file.body) == (message, body)
    with pytest.raises(Undeliverable, match="forwarded more than 6 times"):
        written(evolve(message, forwarded=message.forwarded * 2))


@pytest.mark.parametrize(
    ("name", "abroad"),
    [
        ("<TID=222-5551=ACME>", "<CN=IT;ADMD=TLMAU;TID=222-5551=ACME>"),
        ("<TID=desk_1@acme>", "<CN=IT;ADMD=TLMAU;TID=desk_1@acme>"),
        ("<PRMD=BANK;GN=Anna>", "<CN=IT;ADMD=TLMAU;PRMD=BANK;GN=Anna>"),
        ("<CN=de;ADMD=DBP;PRMD=WERK;SN=Müller;GN=J>", "<SN=Müller;GN=J>"),
        ("<CN=DE;PRMD=WERK;X121=+49 89 1>", "<X121=49891>"),
        ("<CN=GR;ON=Ζήσης;OU=a;OU=è;UAID=7;PC=1;UPA=Via 1;STA=è><DDA=è,a@b;COMMON,Desk>", None),
        ("<CN=FR><DDA=RFC-822,a_b(a)x.fr>", "<CN=FR><DDA=RFC-822,a_b@x.fr>"),
    ],
)
def test_a_name_reads_so_in_another_domain(name, abroad):
    (addressee,) = wire.read_file(written(to=read_name(name)), AWAY).apdu.envelope.addressees
    assert write_name(addressee.recipient.descriptor.name) == (abroad or name)


def test_decode_reads_each_kind_or_says_where_it_is_wrong():
    def decode(file):
        return CliRunner().invoke(tlmau, ["decode", "-"], bytes(file), catch_exceptions=False)

    files = {"message": p.message(), "probe": p.probe(), "report": p.report("1", (1, (1, 0)))}
    for kind, file in files.items():
        assert {json.loads(decode(p.scrambled(file, n)).stdout)["p1"] for n in range(4)} == {kind}
        assert "octet 1: a length of" in decode(bytes(file)[:-1]).stderr
    described = json.loads(decode(files["message"]).stdout)
    assert described["envelope"]["originator"] == "<CN=DE;ADMD=DBP;SN=Meier>"
    assert described["body"][0]["text"] == "Hallo"
    assert "the content: octet 0" in decode(p.message(content=b"\5\0")).stderr
