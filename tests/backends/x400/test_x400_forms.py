"""The forms in which other MTAs write P1, and the report on an envelope that only partly reads."""

import pytest

from tests.backends.x400 import partner as p
from tests.backends.x400.partner import Ber
from tests.backends.x400.test_x400_unit import diagnostics
from tests.backends.x400.test_x400_wire import THEN, read
from tests.support.rig import BETA
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic


def extensions(*members):
    return [Ber(0xA3, *(Ber(0x30, *one) for one in members))]


def trace(time):
    element = p.hop()
    element.content[1].content[0] = Ber(0x80, time)
    return [element]


SPELT_OUT = [Ber(0x47, b"\0"), Ber(0x48, b"\0"), Ber(0x65, Ber(0x80, b"\5\x20"), Ber(0x81, b"\0"))]
FORMS = {
    "PP's explicit type": {"more": extensions([Ber(0xA0, Ber(2, b"\x26")), Ber(0xA2, Ber(0x30))])},
    "an explicit private type": {"more": extensions([Ber(0xA3, Ber(6, b"\x2a\3"))])},
    "the defaults": {
        "more": SPELT_OUT + extensions([Ber(0x80, b"\4"), Ber(0x81, b"\0"), Ber(0xA2, Ber(5))])
    },
    "bits without a count": {"more": [Ber(0x48)]},
    "1984, with an internal trace": {"kind": 2, "more": [Ber(0x7E, Ber(0x30, Ber(0x13, "mta")))]},
    "a later edition's heading": {"content": p.ipm(heading=[Ber(0x9E, b"\1")])},
    "fragments with their own tag": {
        "content": p.ipm(Ber(0xA0, Ber(0x31), Ber(0x36, Ber(0x16, "Hal"), Ber(0x16, "lo"))))
    },
    "a time without seconds": {"trace": trace("2601020304Z")},
    "a time with an offset": {"trace": trace("260101220405-0500")},
    "a later hop's bad time": {"trace": [p.hop(), *trace("yesterday")]},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_that_mtas_write_reads(form):
    for seed in range(4):
        transfer, body, fault = read(p.scrambled(p.message(**FORMS[form]), seed))
        assert (transfer.envelope.addressees[0].refusal, fault) == (None, None)
        assert body == (Document(b"Hallo"),)
        assert transfer.envelope.trace[0].arrival.replace(second=5) == THEN


def test_an_extension_with_an_explicit_type_still_counts():
    def extension(number, *rest):
        return read(p.message(more=extensions([Ber(0xA0, Ber(2, bytes([number]))), *rest]))).apdu

    assert extension(4, Ber(0xA2, Ber(10, b"\1"))).message.conversion is Conversion.LOSSLESS_ONLY
    assert (
        "extension 99" in extension(99, Ber(0x81, b"\5\x20")).envelope.addressees[0].refusal.detail
    )


def test_whatever_has_a_readable_envelope_gets_a_report(rig, partner):
    rig.terminal(BETA)
    relative = p.message(local="relative OID")
    relative.content[0].content[2] = Ber(0x0D, b"\1\2")
    partner.hand_in(
        p.message(local="extensions", more=[Ber(0xA3, Ber(2, b"\1"))]),
        p.probe(local="probe", more=[Ber(0x65)]),
        p.message(local="no trace", trace=[]),
        p.message(local="time", trace=trace("2601020304")),
        Ber(0xA0, p.envelope(local="no content")),
        relative,
        p.message(local="ODA", content=p.ipm(Ber(0x8C, b"\1"))),
    )
    invalid = ("extensions", "probe", "no trace", "time", "no content")
    assert diagnostics(partner.take(7)) == {
        **{local: {1: Diagnostic.INVALID_ARGUMENTS} for local in invalid},
        "relative OID": {1: Diagnostic.CONTENT_NOT_SUPPORTED},
        "ODA": {1: Diagnostic.INFORMATION_TYPE_UNSUPPORTED},
    }
