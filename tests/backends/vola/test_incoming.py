"""Incoming SMS reach the terminal that their rule names, once."""

import pytest

from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import scripted, sms


def rule(terminal, **match):
    return {"backend": "vola", "terminal": terminal} | match


def test_an_sms_goes_to_the_first_rule_that_matches_its_key_or_recipient(rig):
    vola = rig.provider("vola")
    rules = [rule(BETA, key="orders"), rule(BETA, recipient="320 000 0002"), rule(ACME)]
    rig.configure(inbound=rules).subscribe(BETA, document_store=True)
    acme = rig.terminal()
    vola.receive("two crates", "+393480000001", "+393200000001", "ORDERS")
    vola.receive("by number", "+393480000001", "+393200000002", "other")
    vola.receive("città\n.\n3.1: SEND:", "+393480000003", "48422", "other")

    delivered = acme.take()
    assert delivered.texts == ["città\n.\n3.1: SEND:"]
    assert delivered["ORIGINATOR"] == "<DDA=SMS,+393480000003>"
    assert delivered["THIS-RECIPIENT"] == f"<TID={ACME}>"
    assert delivered["TO"] == "<DDA=SMS,48422;KEY,other>"
    beta = rig.terminal(BETA)
    assert beta.ask("DS-QUERY:").all("ORIGINATOR") == ["<DDA=SMS,+393480000001>"] * 2
    assert [one.texts for one in rig.terminal(BETA).output()] == [["two crates"], ["by number"]]
    eventually(lambda: not vola.account.incoming)

    acme.send(delivered["ORIGINATOR"], "a reply")
    assert eventually(lambda: rig.sent["vola"])[0].address == "+393480000003"


def test_only_the_keys_that_rules_name_are_fetched(rig):
    vola = rig.provider("vola")
    rig.configure(inbound=[rule(ACME, key="ours")])
    vola.receive("for another program", key="theirs")
    vola.receive("for us", key="ours")
    assert rig.terminal().take().texts == ["for us"]
    eventually(lambda: [key for key, _ in vola.account.incoming] == ["theirs"])


def test_without_a_rule_nothing_is_fetched(rig):
    vola = rig.provider("vola")
    vola.receive("stays at the gateway")
    acme = rig.terminal()
    acme.send(sms(1), "makes it poll")
    acme.take()
    assert set(vola.commands) == {"44", "45", "10"}


@pytest.mark.parametrize("fault", ["drop-5", "lose-5", "lose-4"])
def test_a_batch_that_comes_again_is_stored_once_and_twins_stay_two(rig, fault):
    vola = rig.provider("vola", poll_every="5ms")
    rig.configure(inbound=[rule(ACME)]).subscribe(ACME)
    vola.switches.fault = fault
    vola.receive("yes")
    vola.account.incoming *= 2
    rig.start()
    eventually(lambda: vola.commands["4"] >= 2)
    rig.restart()
    vola.receive("one more")
    vola.switches.fault = None
    eventually(lambda: not vola.account.incoming)
    assert [one.texts for one in rig.terminal().output()] == [["yes"], ["yes"], ["one more"]]


def test_the_gateway_is_not_told_to_forget_what_the_store_refused(rig):
    vola = rig.provider("vola")
    rig.configure(inbound=[rule(ACME)])
    acme = rig.terminal()
    rig.break_table("messages")
    vola.receive("precious")
    eventually(lambda: rig.logged("poll_failed"))
    assert vola.commands["5"] == 0

    rig.mend_table("messages")
    assert acme.take().texts == ["precious"]


def test_a_list_that_is_shorter_than_announced_is_not_acknowledged(rig):
    listed = "01 2 2026-12-20\t10:00:00\t393480000001\tone of two\t393200000001\tk"
    gateway = scripted(rig, lambda form: listed)
    rig.configure(inbound=[rule(ACME)])
    delivered = rig.terminal().take()
    assert (delivered.texts, delivered["SUBMISSION-TIME"]) == (["one of two"], "26-12-20-10:00")
    assert "announced 2" in eventually(lambda: rig.logged("poll_failed"))[0]["reason"]
    assert not gateway.asked(5)


def test_what_has_no_place_waits_for_its_rule_its_terminal_and_room(rig):
    def reasons():
        return [entry["reason"] for entry in rig.logged("incoming_held")]

    vola = rig.provider("vola")
    rig.configure(inbound=[rule(ACME, recipient="+39320999*")]).start()
    vola.receive("first")
    vola.receive("second")
    eventually(lambda: reasons() == ["no [[inbound]] rule matches it"] * 2)

    rig.configure(inbound=[rule(ACME)]).restart()
    eventually(lambda: reasons()[2:] == [f"there is no terminal {ACME}"] * 2)

    rig.subscribe(ACME, quota_messages=1)
    rig.restart()
    eventually(lambda: "store is full" in reasons()[-1])
    acme = rig.terminal()
    assert acme.take().texts == ["first"]
    acme.end()

    rig.restart()
    assert rig.terminal().take().texts == ["second"]
