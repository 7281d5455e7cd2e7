"""A SEND's options come before its terminal's, and those before the back end's."""

from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import sms


def test_the_nearest_default_applies(rig):
    rig.provider("vola")
    acme, beta = rig.terminal(), rig.terminal(BETA, provider_options={"sender": "Beta Spa"})
    acme.send(sms(1), "the back end's")
    beta.send(sms(1), "the terminal's")
    beta.send(sms(1), "the message's", elements="1330: PROVIDER-OPTIONS: Sender=+393480000001")
    eventually(lambda: len(rig.sent["vola"]) == 3)
    senders = [sent.details["sender"] for sent in rig.sent["vola"]]
    assert senders == ["ACME", "Beta Spa", "+393480000001"]


def test_an_option_that_no_back_end_would_take_refuses_the_send(rig):
    rig.provider("vola")
    acme = rig.terminal()
    for option, cause in [
        ("sendr=X", 'did you mean "sender"?'),
        ("sender=A&B Srl", "sender: must be up to 11 letters"),
        ("sender=X_x0009_+393470000009", "sender: must be up to 11 letters"),
        ("test=perhaps", "test: must be true or false"),
        ("url=http://127.0.0.1:9/", "url: no back end has that option"),
    ]:
        refusal = acme.try_send(sms(1), "text", elements=f"PROVIDER-OPTIONS: {option}")
        assert refusal.name == "EXCEPTION"
        assert "Parameter-Invalid" in refusal.control.text
        assert cause in refusal.control.text
    assert rig.states() == []


def test_a_value_that_suits_one_back_end_only_fails_the_recipients_of_the_other(rig):
    rig.provider("vola"), rig.provider("intime")
    acme = rig.terminal()
    to = f"{sms(1)},\n<DDA=MMS,+46701234567>\n=Report"
    acme.send(to, "text", elements="PROVIDER-OPTIONS: sender=Nord-Cargo")
    notice = acme.take()
    assert notice.all("NOTIFICATION-TYPE") == ["Non-Delivery", "Delivery"]
    assert notice["SUPPLEMENTARY-INFORMATION"].startswith("option sender: must be")


def test_a_retry_with_other_options_is_another_message(rig):
    rig.provider("vola")
    acme = rig.terminal(ACME)
    acme.send(sms(1), "text", elements="THIS-IPM: LID=1\nPROVIDER-OPTIONS: test=yes")
    assert acme.try_send(sms(1), "text", elements="THIS-IPM: LID=1").name == "EXCEPTION"
    rig.await_states("handed_over")
    assert rig.sent["vola"] == []
