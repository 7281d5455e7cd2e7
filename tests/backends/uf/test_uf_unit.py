"""UF through a real unit, from a terminal's SEND to its notice."""

from tests.backends.uf.bench import PDF
from tests.support.ports import nobody_listening
from tests.support.rig import ACME, BETA, eventually
from tlmau.backends.simulators.simulation import Sent

FAX, OTHER_FAX = "<DDA=FAX,+390200000001>", "<DDA=FAX,+390200000002>"
MAIL, SMS = "<DDA=RFC-822,anna(a)example.org>", "<DDA=SMS,+393470000001>"
OVER_FTP = {"outbox": "ftp://127.0.0.1:0/out", "inbox": "ftp://127.0.0.1:0/in"}


def reported(*names):
    return ",\n".join(f"{name}\n=Report" for name in names)


def test_fax_mail_and_sms_go_over_ftp_with_their_options(rig):
    rig.provider("uf", cost_centre="HQ", **OVER_FTP).switches.undeliverable.add("3470000001")
    rig.configure(routes=[{"channel": one, "via": ["uf"]} for one in ("fax", "mail", "sms")])
    acme = rig.terminal()

    options = "SUBJECT: Perché\n1330: PROVIDER-OPTIONS: logo=Acme, mail_from=sales@example.com"
    acme.send(reported(FAX, MAIL, SMS), "Città", elements=options)

    assert acme.take().all("NOTIFICATION-TYPE") == ["Delivery", "Delivery", "Non-Delivery"]
    fax, mail, sms = sorted(rig.sent["uf"], key=lambda sent: sent.service)
    assert (fax.details["logo"], fax.details["cost_centre"]) == ("Acme", "HQ")
    assert mail == Sent("mail", "anna@example.org", "Città", "Perché")
    assert mail.details["originator"] == "sales@example.com"
    assert sms == Sent("sms", "3470000001", "Città")


def test_later_batches_and_an_alternate_get_references_of_their_own(rig):
    rig.provider("uf", batch_size=1).switches.undeliverable.add("0000003")
    acme = rig.terminal()

    acme.send(reported(FAX, OTHER_FAX), "Two batches")
    acme.send(f"<DDA=FAX,+390200000003>\n=Report, Alt={FAX}", "Redirected")

    rig.await_states("delivered", "delivered", "delivered")
    assert len({sent.details["reference"] for sent in rig.sent["uf"]}) == 4


def test_a_circular_without_notifications_is_reported_as_handed_over(rig):
    rig.provider("uf", circular_notifications=False)
    acme = rig.terminal()
    acme.send(reported(FAX, OTHER_FAX), "x")
    notes = acme.take().all("SUPPLEMENTARY-INFORMATION")
    assert ["circular without notifications" in note for note in notes] == [True, True]
    assert rig.states() == ["handed_over"] * 2


def test_silence_ends_in_one_expiry_and_no_resend(rig):
    rig.provider("uf", report_within="300ms").switches.silent = True
    acme = rig.terminal()
    acme.send(reported(FAX), "x")
    assert "Maximum-Time-Expired" in acme.take()["NON-DELIVERY-REASON"]
    assert (rig.states(), len(rig.sent["uf"]), acme.end()) == (["unconfirmed"], 1, [])


def test_twenty_faxes_to_one_number_are_delivered_by_half_written_notifications(rig):
    rig.provider("uf").switches.fault = "half-written"
    acme = rig.terminal()
    for number in range(20):
        acme.send(FAX, f"Fax {number}")
    rig.await_states(*["delivered"] * 20)
    assert sorted(sent.text for sent in rig.sent["uf"]) == sorted(f"Fax {n}" for n in range(20))


def test_a_kill_between_staging_and_renaming_sends_once(rig):
    uf = rig.provider("uf", **OVER_FTP)
    uf.switches.fault = "refuse-rename"
    rig.terminal().send(reported(FAX), "Once")
    rig.await_states("prepared")
    rig.kill()
    (staged,) = uf.outbox.iterdir()
    assert (staged.name[0], rig.sent["uf"]) == (".", [])

    uf.switches.fault = None
    assert rig.start().terminal().take()["NOTIFICATION-TYPE"] == "Delivery"
    assert (len(rig.sent["uf"]), list(uf.outbox.iterdir())) == (1, [])


def test_a_kill_between_renaming_and_its_commit_sends_once(rig):
    uf = rig.provider("uf")
    uf.switches.fault = "asleep"
    rig.terminal().send(reported(FAX), "Once")
    rig.await_states("awaiting_report")
    rig.kill()
    rig.change("UPDATE deliveries SET state = 'prepared', due_at = 0")  # Undo that commit.
    uf.switches.silent, uf.switches.fault = True, None
    eventually(lambda: rig.sent["uf"])

    rig.start().await_states("awaiting_report")
    assert (len(rig.sent["uf"]), list(uf.outbox.iterdir())) == (1, [])


def test_a_fax_fails_over_when_the_ftp_server_is_down(rig):
    with nobody_listening() as address:
        url = f"ftp://{address}/"
        rig.provider("uf", "down", simulated=False, outbox=url, inbox="unused")
        rig.provider("uf")
        acme = rig.terminal()
        acme.send(reported(FAX), "x")
        assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert len(rig.sent["uf"]) == 1


def test_mail_and_telex_reach_the_terminals_that_claim_them_once(rig):
    uf = rig.provider("uf")
    rules = {"sales@*": ACME, "0431*": BETA}
    rig.configure(
        inbound=[{"backend": "uf", "recipient": to, "terminal": one} for to, one in rules.items()]
    )
    files = {"offer.pdf": PDF.content}
    uf.receive("Città", "anna@example.org", "sales@example.com", None, "Perché " * 200, files)
    (first,) = uf.inbox.iterdir()
    (uf.inbox / "offered-again").write_bytes(first.read_bytes())
    uf.receive("ETA 0600", "0519 SHIP G", "0431 BETA I")
    uf.receive("Unclaimed", recipient="nobody@example.com")
    rig.subscribe(BETA)

    acme = rig.terminal()
    mail, telex = acme.take(), rig.terminal(BETA).take()

    assert mail["SUBJECT"].startswith("Perché Perché")
    assert [one.content for one in mail.body] == ["Città".encode(), PDF.content]
    assert telex.texts == ["ETA 0600"]
    eventually(lambda: rig.logged("file_unclaimed") and len(list(uf.inbox.iterdir())) == 1)
    assert len(rig.states()) == 2
