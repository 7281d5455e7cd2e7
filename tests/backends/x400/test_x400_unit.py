"""The X.400 back end in real units."""

import subprocess
import sys

import pytest

from tests.backends.x400 import partner as p
from tests.backends.x400.partner import FAST, Ber
from tests.support.rig import ACME, BETA, Rig, eventually
from tests.support.service import collect, outcomes, refusal, register, texts
from tlmau.cli.simulate import simulator_for
from tlmau.config.loading import ConfigError, load_config
from tlmau.faces.api import views
from tlmau.model.addressing.written_names import write_name
from tlmau.model.reports import Diagnostic
from tlmau.service.lookups import detailed_entry
from tlmau.service.mailbox.entries import gather_one

MEIER, SCHULZ = "<CN=DE;ADMD=DBP;SN=Meier>", "<CN=DE;ADMD=DBP;SN=Schulz>"
FAR_BETA, FAR_ACME = f"<CN=DE;ADMD=DBP;TID={BETA}>", f"<CN=IT;ADMD=TLMAU;TID={ACME}>"


@pytest.fixture
def far(rig, partner):
    """A second unit, at the other end of the rig's folders."""
    (rig.folder / "far").mkdir()
    far = Rig(rig.folder / "far").configure(
        unit={"id": "262-100=FERN", "country": "DE", "admd": "DBP"},
        backends={"italy": FAST | {"outbox": "../p1/in", "inbox": "../p1/out"}},
        routes=[{"channel": "x400", "via": ["italy"]}],
    )
    yield far
    far.close()


def diagnostics(files):
    """Return each reported message's outcomes, by the recipients' numbers."""
    found = {}
    for report, _, _ in files:
        for fate in report.fates:
            outcome = fate.failure and (fate.failure.diagnostic or fate.failure.detail)
            found.setdefault(report.subject.id.local, {})[fate.addressee.number] = outcome
    return found


def test_a_message_its_report_and_its_receipt_travel_between_two_units(rig, far):
    acme, beta = rig.terminal(), far.terminal(BETA)
    elements = "27: THIS-IPM: LID=order_1\n26: SUBJECT: Città\n17: CONTENT-INFO: Content-Return"
    photo = (b"\xff\xd8\0", "TYPE=image/jpeg NAME=foto.jpg")
    ack = acme.send(
        f"{FAR_BETA}\n=Report, RN-Request,\n{MEIER}", "Perché?", photo, elements=elements
    )

    message = beta.take()
    assert (message["ORIGINATOR"], message["SUBJECT"]) == (FAR_ACME, "Città")
    assert (message["THIS-RECIPIENT"], message["OTHER-RECIPIENTS"]) == (
        f"<TID={BETA}>",
        "<SN=Meier>",
    )
    assert (message.body[0].text, message.body[1].content) == ("Perché?", photo[0])
    assert "TYPE=image/jpeg NAME=foto.jpg" in message.body[1].options
    notice = acme.take()
    assert notice["SUBMISSION-ID"] == ack["SUBMISSION-ID"]
    assert outcomes(notice) == {
        FAR_BETA: "Delivery",
        MEIER: "Unable-To-Transfer, Unrecognized-OR-Name",
    }
    assert len(notice.body) == 2

    request = f"15: RECIPIENTS: {message['ORIGINATOR']}\n71: SUBJECT-IPM: {message['THIS-IPM']}"
    assert beta.ask(f"3.6: EXPLICIT-RN:\n{request}").name == "EXPLICIT-RN-ACK"
    receipt = acme.take()
    assert (receipt["NOTIFICATION-TYPE"], receipt["IPN-ORIGINATOR"]) == ("Receipt", FAR_BETA)
    assert receipt["SUBJECT-IPM"] == f"<TID={ACME}>/LID=order_1"

    acme.ask(f"3.2: PROBE:\n22: TO: {FAR_BETA}\n=Report,\n{MEIER}")
    assert list(outcomes(acme.take()).values()) == list(outcomes(notice).values())
    assert beta.rest() == []


def test_two_units_stop_a_routing_loop_and_a_forwarding_loop(rig, partner, far):
    partner.configure(allow_channels=["x400"])
    far.sections["backends"]["italy"]["allow_channels"] = ["x400"]
    acme, beta = rig.terminal(), far.configure().terminal(BETA)
    acme.send("<CN=FR;ADMD=ATLAS;SN=Dupont>", "round and round")
    assert acme.take()["NON-DELIVERY-REASON"] == "Unable-To-Transfer, Loop-Detected"

    for terminal, target in ((acme, FAR_BETA), (beta, FAR_ACME)):
        register(terminal, f"AUTO-FWD-IPMS: Auto-forwarded\nAUTO-FWD-RECIPIENTS: {target}")
    acme.send(FAR_BETA, "to and fro")
    message = beta.take()
    assert (message.texts, len(message.all("FORWARDED-INFO"))) == (["to and fro"], 2)


def test_a_blind_recipient_gets_its_own_file_and_a_bad_name_fails_alone(rig, partner):
    acme, bad = rig.terminal(), "<CN=D;SN=Kurz>"
    acme.send(f"{MEIER},\n{bad}", "text", elements=f"24: BCC: {SCHULZ}")
    open_copy, blind = sorted(
        (file.apdu for file in partner.take(2)), key=lambda t: len(t.message.bcc)
    )
    assert [one.number for one in open_copy.envelope.addressees] == [1]
    assert [one.number for one in blind.envelope.addressees] == [3]
    assert "Schulz" not in repr(open_copy)
    assert rig.states()[1] == "failed"

    acme.send(f"{MEIER},\n{SCHULZ}", "text", elements="19: FLAGS: No-Disclosure")
    seen = [[name in repr(file) for name in ("Meier", "Schulz")] for file in partner.take(2)]
    assert sorted(seen) == [[False, True], [True, False]]


def test_a_file_goes_once_across_a_crash_and_its_reports_count_once(rig, partner):
    ack = rig.terminal().send(f"{MEIER}\n=Report,\n{SCHULZ}", "text")
    rig.await_states("awaiting_report", "awaiting_report")
    (path,) = partner.outbox.iterdir()
    for renamed in (False, True):  # It is killed before the rename, and then after it.
        rig.kill()
        if not renamed:
            path.rename(path.with_name(f".{path.name}"))
        rig.change("UPDATE deliveries SET state = 'prepared', due_at = 0")
        rig.start().await_states("awaiting_report", "awaiting_report")
        assert len(partner.take_octets(0 if renamed else 1)) == (not renamed)
    subject = ack["SUBMISSION-ID"]
    partner.hand_in(p.report(subject, (1, None)), p.report("OTHER", (2, None)))
    partner.hand_in(p.report(subject, (1, (1, 0))), p.report(subject, (2, (1, 4))))
    (notice,) = collect(rig.terminal())
    assert outcomes(notice) == {
        MEIER: "Delivery",
        SCHULZ: "Unable-To-Transfer, Recipient-Unavailable",
    }
    assert notice["TIME-OF-DELIVERY"] == "26-01-02-04:04"


def test_each_recipient_gets_a_repeated_message_once_and_refusals_are_reported(rig, partner):
    acme, beta = rig.terminal(document_store=True), rig.terminal(BETA, document_store=True)
    first, second = p.recipient(p.TO_BETA), p.recipient(p.name(tid=ACME), 2)
    others = p.recipient(p.name(tid=ACME), 2, p.NOT_OURS)
    partner.hand_in(*[p.message(first, others, local="split")] * 2)
    partner.hand_in(p.message(first, second, local="split"))
    to_sms = p.extension(2, value=p.SMS)
    long_name = Ber(0xA0, p.name(surname="x" * 41))
    partner.hand_in(
        p.message(local="critical", more=[Ber(0xA3, p.extension(99, 0x40))]),
        p.message(p.recipient(p.SMS), local="sms"),
        p.message(p.recipient(p.name(tid="0"), extensions=[to_sms]), local="sms as alternate"),
        p.message(p.recipient(p.name("FR", "ATLAS", surname="Dupont")), local="transit"),
        p.message(local="bad heading", content=p.ipm(heading=[long_name])),
        p.probe(first, p.recipient(p.name("D", surname="Kurz"), 2), local="probe"),
        p.message(p.recipient(p.name(tid="0")), local="receipt", content=p.ipn()),
    )
    assert diagnostics(partner.take(9)) == {
        "split": {1: None, 2: None},
        "critical": {1: "unsupported-critical-function: extension 99"},
        "sms": {1: Diagnostic.NO_BILATERAL_AGREEMENT},
        "sms as alternate": {1: Diagnostic.UNRECOGNIZED_OR_NAME},
        "transit": {1: Diagnostic.NO_BILATERAL_AGREEMENT},
        "bad heading": {1: Diagnostic.CONTENT_SYNTAX_ERROR},
        "probe": {1: None, 2: Diagnostic.NO_BILATERAL_AGREEMENT},
        "receipt": {1: Diagnostic.UNRECOGNIZED_OR_NAME},
    }
    assert rig.rows("SELECT id FROM deliveries WHERE channel = 'sms'") == []
    assert texts(collect(acme)) == texts(collect(beta)) == ["Hallo"]
    partner.hand_in(*[p.message(local="receipt 2", content=p.ipn())] * 2)
    (receipt,) = collect(beta)
    assert (receipt["NOTIFICATION-TYPE"], receipt["SUBJECT-IPM"]) == ("Receipt", "LID=ours")
    assert rig.rows("SELECT count(*) FROM messages WHERE kind = 'receipt'") == [(2,)]


def test_a_fault_in_one_recipients_fields_holds_up_no_other(rig, partner):
    beta, long = rig.terminal(BETA, document_store=True), p.name(surname="x" * 200)
    garbled = Ber(0x31, Ber(0x30, Ber(0x80, b"\4"), Ber(0xA1, Ber(2, b"\1"))))
    recipients = (
        p.recipient(p.TO_BETA, extensions=[p.extension(2, value=long)]),
        p.recipient(long, 2),
        p.recipient(Ber(0x60, Ber(0x30), Ber(0xA0, Ber(0x30))), 3),  # A directory name alone.
        p.recipient(p.name(surname="Rossi", extra=garbled), 4),
        p.recipient(p.name(tid=ACME), 5, extensions=[p.extension(6, value=Ber(2, b"\1"))]),
        p.recipient(long, 6, p.NOT_OURS),
    )
    file = p.message(*recipients, local="mixed", more=[Ber(0x48, b"\7\x80")])
    partner.hand_in(file, file)
    unknown, invalid = Diagnostic.UNRECOGNIZED_OR_NAME, Diagnostic.INVALID_ARGUMENTS
    (report,) = partner.take(1)
    assert diagnostics([report]) == {
        "mixed": {1: None, 2: unknown, 3: unknown, 4: invalid, 5: invalid}
    }
    assert report.apdu.fates[2].failure.detail == "the name has no O/R address"
    assert texts(collect(beta)) == ["Hallo"]


def test_reports_and_receipts_go_back_without_a_route_and_outlast_a_crash(rig, partner):
    partner.configure(allow_channels=["sms"])
    rig.configure(routes=[]).provider("vola")
    beta = rig.terminal(BETA, document_store=True)
    register(beta, "59: TLMAU-OPERATION: Auto-Receipt")
    assert "no x400 route" in refusal(beta.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: {MEIER}"))
    partner.outbox.rmdir()
    partner.outbox.touch()  # Nothing can be written there.
    asking = Ber(
        0xA2,
        Ber(0x31, Ber(0xA0, p.TO_BETA), Ber(0x81, b"\6\xc0")),
        Ber(0x31, Ber(0xA0, Ber(0x80, "Desk"))),
    )
    both = (p.recipient(p.TO_BETA, asks=p.ON_FAILURE), p.recipient(p.SMS, 2))
    partner.hand_in(p.message(*both, local="both", content=p.ipm(heading=[asking])))
    rig.await_states("delivered", "delivered", "queued", "queued")
    assert [(one.address, one.text) for one in rig.sent["vola"]] == [("+393471234567", "Hallo")]
    assert beta.ask("3.19: STATUS-QUERY:").all("REPORTED-MESSAGE-ID") == []
    rig.kill()
    partner.outbox.unlink()
    rig.start()
    receipt, report = sorted(partner.take(2), key=lambda file: hasattr(file.apdu, "fates"))
    assert diagnostics([report]) == {"both": {2: None}}
    assert write_name(report.apdu.subject.originator) == "<SN=Meier>"
    assert (receipt.apdu.receipt.subject_ipm.local_id, receipt.apdu.receipt.subject_ipm.user) == (
        "ipm-1",
        None,
    )
    with rig.database() as database, database.reading() as tx:
        assert views.entry(detailed_entry(gather_one(tx, BETA, 1))).to == [
            f"terminal:{BETA}",
            "Desk",
        ]
    assert texts(collect(rig.terminal(BETA))) == ["Hallo"]


def test_an_unreadable_file_is_set_aside_and_an_unfinished_one_waits(rig, partner):
    beta, whole = rig.terminal(BETA), bytes(p.message())
    (partner.inbox / "growing").write_bytes(whole[:40])
    partner.put(b"\x30\x80" * 600, p.message(p.recipient(p.TO_BETA, asks=p.NOT_OURS)))
    partner.put(p.message(content=b"\5\0", local="content"))
    eventually(lambda: len(rig.logged("file_set_aside")) == 3)
    reasons = [path.read_text() for path in sorted(partner.inbox.glob("unreadable/*.reason"))]
    for reason, words in zip(
        reasons, ("32 deep", "responsible for none", "the content"), strict=True
    ):
        assert words in reason
    assert diagnostics(partner.take(1)) == {"content": {1: Diagnostic.CONTENT_SYNTAX_ERROR}}
    (partner.inbox / "growing").write_bytes(whole)
    assert beta.take().texts == ["Hallo"]


def test_the_simulator_answers_over_ftp(rig):
    folders = {"outbox": "ftp://127.0.0.1:0/out", "inbox": "ftp://127.0.0.1:0/in"}
    table = FAST | folders | {"ftp_user": "acme", "ftp_password": "secret"}
    rig.configure(backends={"partner": table}, routes=[{"channel": "x400", "via": ["partner"]}])
    sent = []
    simulator = simulator_for(load_config(rig.config_path), "partner", sent.append)
    table |= simulator.start()
    rig.simulators["partner"] = simulator
    simulator.switches.undeliverable, simulator.switches.fault = {"Schulz"}, "repeated"
    acme = rig.configure().terminal()
    acme.send(f"{MEIER}\n=Report,\n{SCHULZ}", "Perché", elements="26: SUBJECT: Città")
    notice = acme.take()
    assert outcomes(notice) == {
        MEIER: "Delivery",
        SCHULZ: "Unable-To-Transfer, Unrecognized-OR-Name",
    }
    assert (sent[0].address, sent[0].subject, sent[0].text) == ("DE/DBP/Meier", "Città", "Perché")
    simulator.receive("Hello", recipient=ACME)
    assert acme.take().texts == ["Hello"]
    assert eventually(lambda: sent[2:])[0].service == "x400 report"


@pytest.mark.parametrize(
    ("keys", "unit", "problem"),
    [
        ({"allow_channels": ["local"]}, {}, r"allow_channels\[1\]: must be one of"),
        ({"inbox": "ftp://127.0.0.1:1/in"}, {}, "ftp_user: is missing"),
        ({"inbox": "p1/out"}, {}, "inbox: must be another folder"),
        ({}, {"admd": "Città"}, "unit.admd: must be up to 16 plain letters"),
    ],
)
def test_wrong_settings_are_named(rig, partner, keys, unit, problem):
    partner.configure(**keys)
    with pytest.raises(ConfigError, match=problem):
        load_config(rig.configure(unit=unit).config_path)


def test_a_unit_without_a_partner_never_loads_our_schemas():
    code = "import sys, tlmau.cli.unit, tlmau.server.unit, tlmau.admin.export; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"tlmau.service.x400.exporting" in loaded
    assert b"pyasn1" not in loaded
