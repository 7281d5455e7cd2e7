"""A terminal's channels, quota and senders, by every way that could lead round them."""

from contextlib import closing
from datetime import datetime

import pytest
from click.testing import CliRunner

from tests.backends.x400.conftest import Folders
from tests.support.api import serving
from tests.support.bank import push, request
from tests.support.rig import ACME, BETA, GAMMA
from tests.support.service import (
    FAX,
    NOBODY,
    SMS,
    TO_ACME,
    TO_BETA,
    TO_GAMMA,
    collect,
    refusal,
    register,
    stamp,
)
from tlmau.cli import tlmau
from tlmau.config.loading import load_config
from tlmau.model.names import terminal_name
from tlmau.model.refusals import Cause, Refusal
from tlmau.service.submission.restrictions import Restrictions, charge
from tlmau.service.work import Site, Work
from tlmau.transfer.routes import Router
from tlmau_store import open_database

MEIER = "<CN=DE;ADMD=DBP;SN=Meier>"


def admin(rig, *words, exit_code=0):
    result = CliRunner().invoke(tlmau, ["terminal", *words, "--config", str(rig.config_path)])
    assert result.exit_code == exit_code, result.output
    return result.output


def receipt(terminal, to, more=""):
    return terminal.ask(f"EXPLICIT-RN:\nRECIPIENTS: {to}\nSUBJECT-IPM: LID=1\n{more}")


def open_channels(rig):
    return [row[0] for row in rig.rows("SELECT channel FROM deliveries WHERE backend NOTNULL")]


def is_throttled(refusal):
    return refusal.cause is Cause.THROTTLED


def test_a_terminal_keeps_to_its_channels(rig):
    rig.provider("uf", simulated=False)
    rig.sections["routes"].append({"channel": "sms", "via": ["uf"]})
    api = serving(rig)
    acme, beta = rig.terminal(), rig.terminal(BETA)
    assert 'did you mean "fax"?' in admin(rig, "set", ACME, "--channels", "faxx", exit_code=1)
    admin(rig, "set", ACME, "--channels", "fax", "--document-store")
    assert "channels=fax" in admin(rig, "list")

    why = "the sms channel is not among this terminal's allowed channels"
    for to in (SMS, f"{FAX}, {SMS}", f"{NOBODY}\n=ALT={SMS}"):
        assert why in refusal(acme.try_send(to, "x"))
    assert why in refusal(acme.ask(f"PROBE:\nTO: {SMS}"))
    assert "the local channel" in refusal(receipt(acme, TO_BETA))
    assert api.refusal("POST", "/messages", {"to": [SMS], "text": "x"})[:2] == (403, "not_allowed")
    assert push(rig, request()) == (403, f"{why}\n")

    register(acme, "59: TLMAU-OPERATION: Auto-Recipient")
    beta.send(f"{TO_ACME}\n=RN-Request, No-Report", "no receipt")
    assert (collect(beta), len(collect(rig.terminal()))) == ([], 1)
    forwarding = f"AUTO-FWD-RECIPIENTS: {SMS}, {FAX}\nAUTO-FWD-COMMENT: call me"
    register(acme, f"AUTO-FWD-IPMS: Auto-forwarded\n{forwarding}")
    beta.send(f"{TO_ACME}\n=NRN-Request, No-Report", "onward")
    non_receipt = beta.tapdu()
    assert non_receipt["NON-RECEIPT-INFO"] == "IPM-Auto-forwarded"
    assert "call me" not in non_receipt.control.text
    assert rig.rows("SELECT state, detail FROM deliveries WHERE channel = 'sms'") == [
        ("failed", why)
    ]
    assert open_channels(rig) == ["fax"]

    admin(rig, "set", ACME, "--channels", "any")
    acme.send(SMS, "x")
    assert rig.rows("SELECT restrictions FROM terminals") == [(None,), (None,)]


def test_a_quota_counts_every_way_once_and_outlasts_the_messages_and_the_unit(rig):
    rig.subscribe(GAMMA, document_store=True)
    api = serving(rig)
    admin(rig, "set", ACME, "--daily-quota", "6")
    acme, beta = rig.terminal(), rig.terminal(BETA, document_store=True)
    seven = ", ".join(f"<DDA=SMS,+39347000000{n}>" for n in range(7))
    assert "more than this terminal's daily quota of 6" in refusal(acme.try_send(seven, "x"))
    first = acme.send(f"{TO_BETA}, {TO_BETA}, {NOBODY}", "1", elements="THIS-IPM: LID=1")
    assert acme.ask(f"PROBE:\nTO: {TO_BETA}").name == "PROBE-ACK"
    acme.send(f"{NOBODY}\n=ALT={TO_GAMMA}", "2")
    assert receipt(acme, TO_BETA).name == "EXPLICIT-RN-ACK"
    register(acme, f"AUTO-FWD-IPMS: Auto-forwarded\nAUTO-FWD-RECIPIENTS: {TO_GAMMA}")
    beta.send(TO_ACME, "4")
    assert push(rig, request())[0] == 200
    assert "has 1 left" in refusal(acme.try_send(f"{TO_BETA}, {TO_GAMMA}", "x"))
    api.submit(TO_GAMMA, text="6")

    again = acme.send(f"{TO_BETA}, {TO_BETA}, {NOBODY}", "1", elements="THIS-IPM: LID=1")
    assert again.elements == first.elements
    acme.send(f"{NOBODY}\n=ALT={TO_GAMMA}", "no alternate")
    beta.send(TO_ACME, "not forwarded")
    assert [one.texts for one in collect(rig.terminal(GAMMA))] == [["2"], ["4"], ["6"]]
    assert ["not forwarded"] in [one.texts for one in collect(acme)]  # Its notice brings it back.

    rig.kill()
    for table in ("mailbox", "events", "deliveries", "documents", "messages"):
        rig.change(f"DELETE FROM {table}")
    acme = rig.start().terminal()
    why = "this terminal's daily quota of 6 recipients has 0 left: try again tomorrow"
    assert why in refusal(acme.try_send(TO_BETA, "x"))
    assert why in refusal(receipt(acme, TO_BETA))
    assert api.refusal("POST", "/messages", {"to": [SMS], "text": "x"})[:2] == (429, "throttled")
    assert push(rig, request()) == (429, f"{why}\n")


def test_a_quotas_day_ends_at_midnight_in_the_units_zone(rig):
    def send_at(time):
        now = datetime.fromisoformat(time).timestamp()
        with closing(open_database(config.store, lambda: now)) as store, store.writing() as tx:
            charge(Work(tx, Site(config, Router(()))), ACME, Restrictions(daily_quota=1), 1)

    config = load_config(rig.config_path)
    send_at("2026-10-24T22:00Z")  # In Rome, this day has 25 hours.
    with pytest.raises(Refusal, check=is_throttled):
        send_at("2026-10-25T22:59:59Z")
    send_at("2026-10-25T23:00Z")
    with pytest.raises(Refusal, check=is_throttled):  # The clock has been set back.
        send_at("2026-10-25T12:00Z")


def test_a_terminal_chooses_among_its_own_senders(rig):
    rig.provider("vola", simulated=False)
    rig.provider("uf", simulated=False)
    api = serving(rig)
    allowed = ("--senders", "Shop, Desk*", "--mail-senders", "*@a.example")
    admin(rig, "set", ACME, "--option", "sender=Usual", *allowed)
    acme = rig.terminal()

    def try_with(option):
        return acme.try_send(TO_ACME, "x", elements=f"PROVIDER-OPTIONS: {option}")

    for option in ("sender=Shop", "sender=Desk7", "sender=Usual", "mail_from=x@A.example"):
        assert try_with(option).name == "SEND-ACK"
    for option in ("SENDER=Shop2", "mail-from=x@a.example.org", "mail_from=x@aXexample"):
        assert "allowed senders" in refusal(try_with(option))
    assert refusal(try_with("mail_from=")).startswith("Originator-Invalid")
    posing = {"to": [SMS], "text": "x", "options": {"Sender": "Bank"}}
    assert api.refusal("POST", "/messages", posing) == (403, "not_allowed", "options")
    admin(rig, "set", ACME, "--senders", "")
    assert "allowed senders" in refusal(try_with("sender=Shop"))


def test_a_terminal_cant_pose_as_another_here_or_in_x400(rig):
    partner = Folders(rig)
    rig.subscribe(BETA, name="<SN=Rossi>")
    acme = rig.terminal()
    abroad = f"<CN=DE;TID={ACME}>"
    for other in (TO_BETA, "<SN=Rossi>", f"<TID={ACME};SN=Rossi>", abroad):
        for element in (
            f"FROM: {other}",
            f"THIS-IPM: {other}/LID=1",
            f"FORWARDED-INFO: {stamp()}\n=FROM={TO_GAMMA}, TO={other}",
        ):
            answer = acme.try_send(MEIER, "x", elements=element)
            assert refusal(answer).startswith("Originator-Invalid <<line 4")
        answer = receipt(acme, MEIER, f"IPN-ORIGINATOR: {other}")
        assert refusal(answer).startswith("Originator-Invalid")

    acme.send(MEIER, "x", elements="FROM: FN=Rossi")
    (message,) = (file.apdu for file in partner.take(1))
    receipt(acme, MEIER, "IPN-ORIGINATOR: FN=Rossi")
    (notice,) = (file.apdu for file in partner.take(1))
    own = message.envelope.originator
    assert own.get("TID") == terminal_name(ACME).get("TID")
    assert message.message.originating_user.name == message.message.this_ipm.user == own
    assert notice.receipt.ipn_originator.name == notice.envelope.originator == own
