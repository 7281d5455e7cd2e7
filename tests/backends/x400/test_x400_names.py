"""Names and identifiers go back to X.400 as they came, and none is changed to make it fit."""

import pytest

from tests.backends.x400 import partner as p
from tests.backends.x400.partner import Ber
from tests.backends.x400.test_x400_wire import AWAY, HOME, MEIER, read, transfer, written
from tests.support.rig import BETA
from tests.support.service import collect, register
from tlmau.backends.x400 import wire
from tlmau.model.addressing.addresses import Domain
from tlmau.model.addressing.written_names import read_name
from tlmau.model.message import Conversion, Message, Recipient
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.model.reports import Diagnostic, Undeliverable
from tlmau_asn1 import p1, p22
from tlmau_asn1.codec import Codec

APDU, CONTENT = Codec(p1.MTS_APDU), Codec(p22.INFORMATION_OBJECT)


def attribute(number, value):
    return Ber(0x30, Ber(0x80, bytes([number])), Ber(0xA1, value))


def defined(tag, *pairs):
    return Ber(0x30, *(Ber(0x30, Ber(tag, kind), Ber(tag, value)) for kind, value in pairs))


def universal(text):
    return Ber(0x31, Ber(0x1E, text.encode("utf-16-be")))


def name(*extensions, country=(0x13, "DE"), admd=(0x13, "DBP"), surname="Meier", more=(), **parts):
    domain = Ber(0x61, Ber(*country)), Ber(0x62, Ber(*admd))
    standard = Ber(0x30, *domain, parts.get("prmd"), Ber(0xA5, Ber(0x80, surname)), *more)
    listed = Ber(0x31, *extensions) if extensions else None
    return Ber(0x60, standard, parts.get("ddas"), listed, parts.get("directory"))


PRMD = Ber(0xA2, Ber(0x13, "Werk"))
DIRECTORY = Ber(0xA0, Ber(0x30, Ber(0x31, Ber(0x30, Ber(6, b"\x55\4\3"), Ber(0x13, "Hans")))))
NAMES = {
    "<CN=DE;ADMD=DBP;ON=Büro;SN=Müller><DDA=Ort,Köln;RFC-822,m@x.de>": name(
        attribute(4, Ber(0x31, Ber(0x80, b"M\xc8uller"))),
        attribute(3, Ber(0x14, b"B\xc8uro")),
        attribute(6, defined(0x14, ("Ort", b"K\xc8oln"))),
        surname="Mueller",
        ddas=defined(0x13, ("RFC-822", "m(a)x.de")),
    ),
    "<CN=DE;ADMD=DBP;ON=Ζήσης;SN=Meier;STA=Οδός 1>": name(
        attribute(25, universal("Ζήσης")), attribute(36, universal("Οδός 1"))
    ),
    "<CN=DE;ADMD=DBP;OU=d;OU=c;OU=b;OU=a;SN=Meier><DDA=a,1;b,2;c,3;d,4;COMMON,Hans>": name(
        attribute(1, Ber(0x13, "Hans")),
        more=[Ber(0xA6, *(Ber(0x13, unit) for unit in "dcba"))],
        ddas=defined(0x13, *zip("abcd", "1234", strict=True)),
    ),
    "<CN=262;ADMD=0;SN=Meier>": name(country=(0x12, "262"), admd=(0x13, "0")),
    "<CN=de;PRMD=Werk;SN=mEIER>": name(
        country=(0x13, "de"), admd=(0x13, ""), prmd=PRMD, surname=" mEIER "
    ),
    "<CN=IT;PRMD=Werk;SN=Meier>": name(country=(0x13, "IT"), admd=(0x13, " "), prmd=PRMD),
    "<CN=DE;ADMD=DBP;SN=Meier;PC=80331;UPA=Weg 1_x002C_ Ulm>": name(
        attribute(9, Ber(0x13, "80331")),
        attribute(16, Ber(0x31, Ber(0x30, Ber(0x13, "Weg 1"), Ber(0x13, "Ulm")))),
    ),
    "<CN=DE;ADMD=DBP;SN=Meier>": name(
        attribute(200, Ber(4, b"\0\xff")), attribute(23, Ber(2, b"\5")), directory=DIRECTORY
    ),
}


def message(sender, *recipients, local="ipm-1", **options):
    asking = Ber(0xA2, Ber(0x31, Ber(0xA0, p.TO_BETA), Ber(0x81, b"\6\xc0")))
    heading = Ber(0x31, Ber(0x6B, sender, Ber(0x13, local)), Ber(0xA0, sender), asking)
    content = Ber(0xA0, heading, Ber(0x30, p.text_part("Hallo")))
    return p.message(*recipients, sender=sender, content=content, **options)


def parts_of(file):
    apdu = APDU.read(bytes(file))["message"]
    return apdu["envelope"], CONTENT.read(apdu["content"])


def recipients_of(envelope):
    return [one["recipient-name"] for one in envelope["per-recipient-fields"]]


def taken(partner, count):
    """Return the reports, and each message's envelope and content."""
    files = partner.take_octets(count)
    reports = [APDU.read(one)["report"] for one in files if one[0] == 0xA1]
    return reports, [parts_of(one) for one in files if one[0] == 0xA0]


def fetched(rig):
    session = rig.terminal(BETA)
    (delivered,) = collect(session)
    session.end()
    return delivered


def test_reports_receipts_and_replies_carry_the_name_that_came(rig, partner):
    beta = rig.terminal(BETA, document_store=True)
    register(beta, "59: TLMAU-OPERATION: Auto-Receipt")
    for shown, sender in NAMES.items():
        file = message(sender)
        envelope, content = parts_of(file)
        came, this_ipm = envelope["originator-name"], content["ipm"]["heading"]["this-IPM"]
        partner.hand_in(file)
        delivered = fetched(rig)
        assert delivered["ORIGINATOR"] == shown
        about = delivered["THIS-IPM"]
        beta.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {shown}\n71: SUBJECT-IPM: {about}")
        beta.send(shown, "Danke", elements=f"REPLIED-TO-IPM: {about}")
        beta.send(shown, "And another thing")

        (report,), answers = taken(partner, 5)
        assert report["envelope"]["report-destination-name"] == came
        assert [recipients_of(envelope) for envelope, _ in answers] == [[came]] * 4
        assert [one["ipn"]["subject-ipm"] for _, one in answers if "ipn" in one] == [this_ipm] * 2
        headings = [one["ipm"]["heading"] for _, one in answers if "ipm" in one]
        assert [one["replied-to-IPM"] for one in headings if "replied-to-IPM" in one] == [this_ipm]
        assert headings[0]["primary-recipients"] == [{"recipient": {"formal-name": came}}]


def test_a_reply_tells_apart_two_names_that_look_alike_even_after_a_restart(rig, partner):
    rig.terminal(BETA, document_store=True)
    files = {one: message(name(attribute(200, Ber(4, one))), local=one) for one in "ab"}
    partner.hand_in(*files.values())
    partner.take_octets(2)
    rig.kill()
    beta, shown = rig.start().terminal(BETA), "<CN=DE;ADMD=DBP;SN=Meier>"
    for local, file in files.items():
        beta.send(shown, "Danke", elements=f"REPLIED-TO-IPM: {shown}/LID={local}")
        _, [(envelope, _)] = taken(partner, 1)
        assert recipients_of(envelope) == [parts_of(file)[0]["originator-name"]]


@pytest.mark.parametrize("local", ["", "a_b@c", "x" * 70])
def test_a_receipt_gives_back_an_odd_identifier(rig, partner, local):
    beta, file = rig.terminal(BETA, document_store=True), message(p.MEIER, local=local)
    register(beta, "59: TLMAU-OPERATION: Auto-Receipt")
    partner.hand_in(file)
    one = fetched(rig)
    request = f"15: RECIPIENTS: {one['ORIGINATOR']}\n71: SUBJECT-IPM: {one['THIS-IPM']}"
    beta.ask(f"3.6: EXPLICIT-RN:\n{request}")
    this_ipm = parts_of(file)[1]["ipm"]["heading"]["this-IPM"]
    assert [one["ipn"]["subject-ipm"] for _, one in taken(partner, 3)[1]] == [this_ipm] * 2


def test_transit_keeps_every_name_the_trace_and_the_content(rig, partner):
    partner.configure(allow_channels=["x400"])
    rig.configure().terminal()
    names = [*NAMES.values(), name(attribute(200, Ber(4, "another")))]
    recipients = [p.recipient(one, number) for number, one in enumerate(names, start=1)]
    unknown = Ber(0xAF, Ber(0x30, Ber(6, b"\x2a\3\4"), Ber(0x13, "ours")))
    parts = p.text_part("line\r\n" * 1000), Ber(0x8E, bytes(range(256)) * 2000)
    blind = Ber(0xA4, *(Ber(0x31, Ber(0xA0, one)) for one in names))
    content = p.ipm(
        *parts, heading=[unknown, Ber(0xA1, Ber(0x31, Ber(0x60, Ber(0x30), DIRECTORY)))]
    )
    content.content[0].content.append(blind)
    file = p.message(*recipients, sender=names[0], content=content, trace=[p.hop("262", "0")])
    partner.hand_in(file)
    came = APDU.read(bytes(file))["message"]
    copies = [APDU.read(one)["message"] for one in partner.take_octets(len(names) - 1)]
    for copy in copies:
        assert copy["content"] == came["content"]
        for field in ("identifier", "originator-name"):
            assert copy["envelope"][field] == came["envelope"][field]
        assert copy["envelope"]["trace-information"][:1] == came["envelope"]["trace-information"]
    went = [one for copy in copies for one in recipients_of(copy["envelope"])]
    assert sorted(map(repr, went)) == sorted(map(repr, recipients_of(came["envelope"])))
    assert max(len(row[0] or "") for row in rig.rows("SELECT envelope FROM messages")) < 10_000


@pytest.mark.parametrize(
    "faulty",
    [
        name(surname="x" * 41),
        name(attribute(4, Ber(2, b"\1"))),
        Ber(0x60, Ber(0x30), DIRECTORY),
        name(ddas=defined(0x13, *zip("abcde", "12345", strict=True))),
    ],
)
def test_a_report_reaches_a_name_that_the_unit_cannot_show(rig, partner, faulty):
    rig.terminal(BETA)
    file = p.message(p.recipient(faulty), sender=faulty)
    partner.hand_in(file)
    (report,), _ = taken(partner, 1)
    (fate,) = report["content"]["per-recipient-fields"]
    came = parts_of(file)[0]["originator-name"]
    assert report["envelope"]["report-destination-name"] == fate["actual-recipient-name"] == came
    assert "non-delivery" in fate["last-trace-information"]["report-type"]


def test_no_printable_spelling_is_invented():
    to = read_name("<CN=DE;ADMD=DBP;ON=Ðak;OU=Süd;SN=Müller><DDA=Ort,Köln;Kst,1;COMMON,Jörg>")
    (went,) = recipients_of(parts_of(written(to=to))[0])
    assert set(went["standard-attributes"]) == {"country-name", "administration-domain-name"}
    assert went["domain-defined-attributes"] == [{"type": "Kst", "value": "1"}]
    assert [one["type"] for one in went["extension-attributes"]] == [2, 4, 5, 6, 25]
    (addressee,) = wire.read_file(written(to=to), AWAY).apdu.envelope.addressees
    assert addressee.recipient.descriptor.name == to


@pytest.mark.parametrize(
    ("rest", "why"),
    [
        ("PC=8033é>", "PC can't hold U\\+00E9"),
        ("PDSN=a_b>", "PDSN can't hold U\\+005F"),
        (f"UPA={'x' * 181}>", "UPA has more than 180"),
        (f"SN=A><DDA=COMMON,{'x' * 65}>", "common name has more than 64"),
    ],
)
def test_a_name_that_does_not_fit_fails_in_words(rest, why):
    with pytest.raises(Undeliverable, match=why):
        written(to=read_name(f"<CN=DE;ADMD=DBP;{rest}"))


@pytest.mark.parametrize("local", ["a_b@c", "a(a)b", "(l)(095)", "(x) é 😀", "x" * 64])
def test_our_identifier_comes_back_as_it_went(local):
    ipm_id = IpmId(local, ORName((("TID", BETA),)))
    content = APDU.read(written(Message(this_ipm=ipm_id)))["message"]["content"]
    assert read(p.message(content=content)).apdu.message.this_ipm == ipm_id


def test_an_identifier_is_never_cut():
    with pytest.raises(Undeliverable, match="IPM identifier 'a_a_") as caught:
        written(Message(this_ipm=IpmId("a_" * 32, MEIER)))
    assert caught.value.failure.diagnostic is Diagnostic.INVALID_ARGUMENTS


def sent(message):
    octets, changes = wire.write(transfer(message), (), HOME)
    heading = parts_of(octets)[1]["ipm"]["heading"]
    return (
        wire.read_file(octets, Domain("FR", "ATLAS")).apdu.message,
        heading,
        list(map(str, changes)),
    )


@pytest.mark.parametrize(
    ("subject", "older"),
    [("50 μg ~ ½", None), ("您的验证码", None), ("word " * 40, b"word " * 24 + b"word...")],
)
def test_a_subject_beyond_teletex_goes_whole_in_its_extension(subject, older):
    for conversion in Conversion:
        arrived, heading, (change,) = sent(Message(subject=subject, conversion=conversion))
        assert arrived.subject == subject
        assert "extended subject" in change
        if older and conversion is Conversion.ALLOWED:
            assert heading["subject"] == older


def test_what_is_cut_or_left_out_is_on_record_unless_that_is_forbidden():
    def naming(text):
        return {"cc": (Recipient(Descriptor(MEIER, text)),)}

    for text in ("Jörg Müller", "Κώστας Z.", "Иван Петров"):
        arrived, _, changes = sent(Message(**naming(text)))
        assert (arrived.cc[0].descriptor.free_form_name, changes) == (text, [])
    for text in ("王伟", "x" * 65):
        arrived, _, (change,) = sent(Message(**naming(text)))
        assert arrived.cc[0].descriptor == Descriptor(MEIER)
        assert "a free-form name was left out" in change
    arrived, _, changes = sent(Message(subject="1000 " * 60))
    assert arrived.subject == "1000 " * 49 + "1000..."
    assert "the subject was cut at X.400's 256 characters" in changes
    for fields in (naming("王伟"), {"subject": "x" * 257}):
        with pytest.raises(Undeliverable, match="conversion is forbidden"):
            sent(Message(conversion=Conversion.LOSSLESS_ONLY, **fields))
