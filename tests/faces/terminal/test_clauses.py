"""The finer points of T.330 §10."""

import pytest

from tests.support.rig import ACME, BETA
from tests.support.service import NOBODY, TO_BETA, outcomes, stamp
from tlmau.protocols.tapdu import ber, tapdus


def test_a_status_report_names_the_alternate_as_the_notice_does(rig):
    acme, _ = rig.terminal(), rig.terminal(BETA, document_store=True)
    ack = acme.send(f"{NOBODY}\n=Report, ALT={TO_BETA}", "x")

    report = acme.ask(f"STATUS-QUERY:\nSUBMISSION-ID: {ack['SUBMISSION-ID']}")

    assert report["MESSAGE-STATUS"] == "Delivered"
    assert report["REPORTED-RECIPIENT"] == acme.take()["REPORTED-RECIPIENT"] == TO_BETA
    assert report["SUPPLEMENTARY-INFORMATION"] == f"in place of {NOBODY}"


@pytest.mark.parametrize("target", ["IA5", "TTX"])
def test_a_probe_with_a_conversion_ends_as_the_send_does(rig, target):
    acme, _ = rig.terminal(), rig.terminal(BETA, document_store=True)
    to, ends = f"{TO_BETA}\n=Report, {target}", {}
    for body_type in ("G3Fax", "Voice", "Encrypted", "TTX", "TLX, Videotex"):
        acme.ask(f"PROBE:\nTO: {to}\nBODY-TYPE: {body_type}")
        probed = outcomes(acme.take())
        acme.send(to, b"x", b"y", elements=f"BODY-TYPE: {body_type}")
        assert probed == outcomes(acme.take())
        ends[body_type] = probed[TO_BETA]
    assert [kind for kind, end in ends.items() if end == "Delivery"] == ["TTX"]


def test_a_probe_ignores_what_is_not_relevant(rig):
    acme, _ = rig.terminal(), rig.terminal(BETA)
    foreign = "<CN=SE;SN=Berg>"

    ack = acme.ask(
        f"PROBE:\nTO: {TO_BETA}\n=Report\nFROM: {foreign}\nTHIS-IPM: {foreign}/LID=1\n"
        f"FORWARDED-INFO: {stamp()}\n=TO={foreign}\nLATEST-DELIVERY: {stamp(-1)}\nFLAGS: {stamp(1)}"
    )

    assert ack.name == "PROBE-ACK"
    assert outcomes(acme.take()) == {TO_BETA: "Delivery"}


def test_the_units_country_may_be_written_in_digits(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    abroad = f"<CN=240;TID={BETA}>"

    acme.send(f"<CN=222;TID={BETA}>, {abroad}", "x", elements=f"FROM: <CN=222;TID={ACME}>")

    assert beta.take().texts == ["x"]
    assert outcomes(acme.take()) == {abroad: "Unable-To-Transfer, No-Bilateral-Agreement"}


@pytest.mark.parametrize("request_", [tapdus.Cancel(), tapdus.DsQuery(), tapdus.DsReport()])
def test_an_exception_in_ber_names_no_line(rig, request_):
    acme = rig.terminal()

    acme.document(ber.write_tapdu(request_), "CONTROL TYPE=application/x-tapdu-ber")

    assert acme.line() == "RDEP 1"
    answer = ber.read_tapdu(acme._content(acme.line()).content)
    assert "line" not in answer.error.detail


@pytest.mark.parametrize("conversion", ["Yes", "NO"])
def test_element_42_gives_the_declared_types(rig, conversion):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    for declared in ("Voice", "G4Fax-Class1", "Videotex", "Mixed-Mode", "TLX, Voice", "TTX, G3Fax"):
        acme.send(TO_BETA, b"x", b"y", elements=f"BODY-TYPE: {declared}\nCONVERSION: {conversion}")
        told = beta.take()["CONVERSION-INDICATION"]
        assert told.removesuffix(", Conversion-Prohibited") == declared


def test_a_retry_may_spell_its_identifier_in_another_way(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    users = ("", f"<TID={ACME}>/", f"<TID={ACME.lower()}>/", f"<CN=IT;TID={ACME}>/")
    for first, user in enumerate(users):
        ack = acme.send(TO_BETA, "x", elements=f"THIS-IPM: {user}LID=order-{first}")
        for other in users:
            element = f"THIS-IPM: {other}LID=ORDER-{first}"
            assert (
                acme.send(TO_BETA, "x", elements=element)["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
            )
            assert acme.try_send(TO_BETA, "y", elements=element).name == "EXCEPTION"
    assert len(beta.output()) == len(users)
