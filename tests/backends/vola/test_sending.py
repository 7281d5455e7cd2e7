"""What goes to VolaSMS, and what each of its answers leads to."""

import hashlib

import pytest

from tests.support.rig import eventually
from tests.support.scripted import later_together, scripted, sms


def outcomes(terminal, count):
    """Return each recipient's report, from so many notices."""
    notices = terminal.output()
    while len(notices) < count:
        notices.append(terminal.tapdu())
    return {name[-5:-1]: group for one in notices for name, group in one.groups().items()}


def texts(rig):
    return [sent.text for sent in rig.sent["vola"]]


def test_a_message_is_parked_and_then_confirmed_with_the_account_in_each_request(rig):
    answers = {"44": "01 1;901;null", "45": "01", "10": "01 NULL"}
    gateway = scripted(rig, lambda form: answers[form["CMD"]], affiliate_code="VAP7")
    rig.terminal().send(sms(1, 2), "a&CMD=14\tb\n2\tX\t+393470000009\tc €")
    eventually(lambda: gateway.asked(10))

    account = {
        "UID": hashlib.md5(b"acme").hexdigest(),
        "PWD": hashlib.md5(b"pr0vider").hexdigest(),
        "SERIAL": "TR45GDLBO730HDUIEQJ5",
    }
    text = "a&CMD=14 b\n2 X +393470000009 c €".encode().decode("latin-1")
    assert gateway.asked(44) == [
        account
        | {"CMD": "44", "NOTIFY": "S", "ENCODING": "UTF8", "VCODE": "VAP7"}
        | {"SENDDATA": f"1\tACME\t+393470000001,+393470000002\t{text}\t0000-00-00\t00:00"}
    ]
    assert gateway.asked(45) == [account | {"CMD": "45", "ORDERID": "901"}]
    assert gateway.asked(10)[0] == account | {"CMD": "10", "QUERYDATA": "901:null"}


def test_text_goes_as_people_type_it(rig):
    rig.provider("vola")
    acme = rig.terminal()
    typed = ["@desk: ops@example.org @", "perche\u0301", "l’ora", "È qui 😀", "a\nb", "x" * 918]
    for text in typed:
        acme.send(sms(1), text)
    acme.send(sms(1), elements="SUBJECT: only a subject")
    eventually(lambda: len(texts(rig)) == 7)
    assert texts(rig) == [typed[0], "perché", "l'ora", "E' qui ", *typed[4:], "only a subject"]


def test_what_an_sms_cannot_carry_gets_a_non_delivery_and_is_never_cut(rig):
    rig.provider("vola")
    acme = rig.terminal()
    acme.send(sms(1), "x" * 917 + "€")
    acme.send(sms(2), "l’ora", elements="CONVERSION: WLOSS")
    acme.send(sms(3), (b"%PDF", "TYPE=application/pdf"))
    acme.send(sms(4), "😀")
    assert {key: group["NON-DELIVERY-REASON"] for key, group in outcomes(acme, 4).items()} == {
        "0001": "Unable-To-Transfer, Content-Too-Long",
        "0002": "Conversion-Not-Performed, Conversion-Prohibited",
        "0003": "Unable-To-Transfer, Encoded-Information-Type-Unsupported",
        "0004": "Unable-To-Transfer, Content-Syntax-Error",
    }
    assert texts(rig) == []


def test_the_settings_for_text_and_steps_take_effect(rig):
    settings = {"encoding": "iso-8859-1", "line_break": "space", "longest_text": 200}
    vola = rig.provider("vola", confirm_singly=True, **settings)
    acme = rig.terminal()
    acme.send(sms(1), "città\n5€ Ω" + "x" * 160)
    acme.send(sms(2), "x" * 201)
    reported = outcomes(acme, 2)
    assert texts(rig) == ["città 5EUR O" + "x" * 160]
    assert vola.commands["45"] == 2
    assert reported["0002"]["SUPPLEMENTARY-INFORMATION"].endswith("the limit is 200")


def test_waiting_messages_share_a_request_and_one_bad_number_fails_alone(rig):
    vola = rig.provider("vola")
    landline = "<DDA=SMS,+390200000000>"
    later_together(rig, (landline, "text 0"), *((sms(n), f"text {n}") for n in range(1, 6)))
    reported = outcomes(rig.terminal(), 6)
    assert reported["0000"]["NON-DELIVERY-REASON"] == "Unable-To-Transfer, Unrecognized-OR-Name"
    assert texts(rig) == [f"text {n}" for n in range(1, 6)]
    assert (vola.commands["44"], vola.commands["45"]) == (1, 1)


@pytest.mark.parametrize("code", ["45", "46", "89"])
def test_an_error_that_blames_one_message_does_not_sink_its_batch(rig, code):
    def script(form):
        if form["CMD"] != "44":
            return "01"
        groups = form["SENDDATA"].split("\r\n")
        receipts = [f"{cid};{len(gateway.forms)}{cid};null" for cid in range(1, len(groups) + 1)]
        return code if "poison" in form["SENDDATA"] else "01 " + "\t".join(receipts)

    gateway = scripted(rig, script, reports=False)
    later_together(rig, *((sms(n), "poison" if n == 3 else "fine") for n in range(5)))
    rig.await_states(*["handed_over"] * 3, "failed", "handed_over")
    assert f"error {code}" in outcomes(rig.terminal(), 5)["0003"]["SUPPLEMENTARY-INFORMATION"]
    assert {form["NOTIFY"] for form in gateway.asked(44)} == {"N"}
    assert not gateway.asked(10)


def test_a_number_that_spoils_its_whole_group_fails_alone(rig):
    def script(form):
        if form["CMD"] != "44":
            return "01"
        return "89" if "0000002" in form["SENDDATA"] else f"01 1;{len(gateway.forms)};null"

    gateway = scripted(rig, script, reports=False)
    acme = rig.terminal()
    acme.send(sms(1, 2, 3, 4), "to four")
    notice = acme.take()
    assert notice.all("NOTIFICATION-TYPE") == ["Delivery", "Non-Delivery", "Delivery", "Delivery"]
    assert "handed over" in notice.all("SUPPLEMENTARY-INFORMATION")[0]


def test_a_fault_of_the_account_or_the_gateway_holds_messages_until_it_is_mended(rig):
    vola = rig.provider("vola", retry_after="5ms")
    vola.switches.fault = "bad-serial"
    acme = rig.terminal()
    acme.send(sms(1), "patient")
    causes = {
        "bad-serial": "error 88: the serial is wrong",
        "bad-account": "error 99: the user or password is wrong",
        "no-credit": "error 97: the account has too little credit",
        "error": "error 96: the gateway has an internal error",
        "http-500": "answered HTTP 500",
        "garbled": "not a whole VolaSMS result",
        "lose-44": "broke off",
    }
    for count, (fault, cause) in enumerate(causes.items(), start=1):
        vola.switches.fault = fault
        eventually(lambda count=count: len(rig.logged("backend_paused")) == count)
        assert rig.logged("backend_paused")[-1]["reason"].endswith(cause)
    assert (rig.states(), texts(rig)) == (["queued"], [])

    vola.switches.fault = None
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert texts(rig) == ["patient"]
    assert len(rig.logged("backend_recovered")) == 1


@pytest.mark.parametrize("fault", ["lose-45", "drop-45"])
def test_a_lost_confirmation_is_repeated_and_never_failed_over(rig, fault):
    vola = rig.provider("vola")
    rig.provider("vola", "backup")
    vola.switches.fault, vola.switches.silent = fault, True
    rig.terminal().send(sms(1), "once")
    eventually(lambda: vola.commands["45"] >= 2)
    rig.restart()
    vola.switches.fault, vola.switches.silent = None, False

    assert rig.terminal().take()["NOTIFICATION-TYPE"] == "Delivery"
    assert (texts(rig), rig.sent["backup"], vola.commands["44"]) == (["once"], [], 1)


def test_a_page_that_starts_like_a_result_does_not_confirm(rig):
    answers = {"44": "01 1;901;null", "45": "01 January: closed for maintenance"}
    gateway = scripted(rig, lambda form: answers[form["CMD"]], reports=False)
    rig.terminal().send(sms(1), "text")
    eventually(lambda: len(gateway.asked(45)) >= 2)
    assert rig.states() == ["prepared"]


@pytest.mark.parametrize("fault", ["mute", "stall", "lose-14"])
def test_a_lost_reply_to_a_single_step_ends_unconfirmed_and_is_not_sent_again(rig, fault):
    vola = rig.provider("vola", two_steps=False, timeout="300ms")
    rig.provider("vola", "backup")
    vola.switches.fault = fault
    acme = rig.terminal()
    acme.send(sms(1), "once")
    notice = acme.take()
    assert notice["SUPPLEMENTARY-INFORMATION"].startswith("unconfirmed: it may have been sent")
    assert (texts(rig), rig.sent["backup"], rig.states()) == (["once"], [], ["unconfirmed"])


def test_a_single_step_that_was_turned_away_fails_over(rig):
    rig.provider("vola", two_steps=False).switches.fault = "http-503"
    backup = rig.provider("vola", "backup", two_steps=False)
    acme = rig.terminal()
    acme.send(sms(1), "once")
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert (texts(rig), len(rig.sent["backup"]), backup.commands["44"]) == ([], 1, 0)


@pytest.mark.parametrize("two_steps", [True, False])
def test_test_mode_sends_nothing_and_says_so(rig, two_steps):
    vola = rig.provider("vola", test=True, two_steps=two_steps)
    acme = rig.terminal()
    acme.send(sms(1), "rehearsal", elements="PROVIDER-OPTIONS: test=no")
    assert acme.take()["SUPPLEMENTARY-INFORMATION"].startswith("test mode")
    assert (texts(rig), vola.commands) == ([], {"44" if two_steps else "14": 1})


def test_https_goes_through_only_with_a_certificate_that_is_trusted_for_the_host(rig, certificates):
    secure = {"url": "https://127.0.0.1:0/gw.php", "two_steps": False, "retry_after": "1h"}
    trusting = secure | {"ca_file": str(certificates.authority)}
    rig.provider("vola", "untrusted", certificate=certificates.server, **secure)
    rig.provider("vola", "misnamed", certificate=certificates.misnamed, **trusting)
    rig.provider("vola", certificate=certificates.server, **trusting)
    acme = rig.terminal()
    acme.send(sms(1), "private")

    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert [sum(one.commands.values()) > 0 for one in rig.simulators.values()] == [0, 0, 1]
    assert [entry["reason"].rpartition(": ")[2] for entry in rig.logged("backend_paused")] == [
        "certificate verify failed",
        "its certificate is for another host",
    ]
