"""Each conversion is on record, and what one back end can't carry goes to another."""

import io
import json

import pytest
from PIL import Image

from tests.support.api import serving
from tests.support.bank import http
from tests.support.console import Browser, add_admin, audited
from tests.support.rig import BETA, eventually
from tests.support.service import FAX, SMS, TO_BETA, collect
from tests.support.serving import run_command

CONVERTED = "CONVERTED-INFORMATION-TYPES"
NOTE = "the text was converted for an SMS, which lacks U+00BD, U+03BC"


def report(terminal):
    (notice,) = terminal.output() or [terminal.tapdu()]
    terminal.confirm(notice)
    (group,) = notice.groups().values()
    return group


def shown(rig, submission, *flags):
    return run_command(
        rig.folder, "messages", "show", submission, *flags, "--config", rig.config_path
    ).out


def test_the_notice_and_the_status_say_that_an_sms_was_converted(rig):
    rig.provider("vola")
    acme = rig.terminal()
    ack = acme.send(f"{SMS}\n=Report", "1½ tablets of 50 μg")
    told = report(acme)
    assert [one.text for one in rig.sent["vola"]] == ["1 1/2 tablets of 50 ug"]
    assert (told["NOTIFICATION-TYPE"], told[CONVERTED]) == ("Delivery", "IA5Text")
    assert told["SUPPLEMENTARY-INFORMATION"] == NOTE
    status = acme.ask(f"STATUS-QUERY:\nSUBMISSION-ID: {ack['SUBMISSION-ID']}")
    assert status["SUPPLEMENTARY-INFORMATION"] == NOTE


def test_what_goes_unchanged_is_not_said_to_be_converted(rig):
    rig.provider("vola")
    acme = rig.terminal()
    acme.send(f"{SMS}\n=Report", "perche\u0301 5€\nok")
    assert report(acme).keys().isdisjoint({CONVERTED, "SUPPLEMENTARY-INFORMATION"})
    assert rig.rows("SELECT * FROM changes") == []


@pytest.mark.parametrize(
    ("kind", "settings"), [("vola", {}), ("vola", {"two_steps": False}), ("hermess", {})]
)
def test_the_command_the_api_and_the_console_give_the_text_that_went(rig, kind, settings):
    rig.provider(kind, **settings)
    add_admin(rig)
    api = serving(rig)
    submission = api.submit("sms:+393470000001", "sms:+393470000002", text="<b>50 μg\nat 9")
    eventually(lambda: api.states(submission) == ["delivered"] * 2)

    status = api.get(f"/messages/{submission}")
    (change,) = status["conversions"]
    assert (change["text"], change["positions"]) == ("<b>50 ug\nat 9", [0, 1])
    assert all("U+03BC" in one["converted"] for one in status["recipients"])
    assert "What went to 1, 2 for the text:\n  | <b>50 ug\n  | at 9\n" in shown(rig, submission)
    assert json.loads(shown(rig, submission, "--json"))["conversions"][0]["text"] == change["text"]
    page = Browser(rig.http).log_in().get(f"messages/{submission}")
    assert "&lt;b&gt;50 ug\nat 9</pre>" in page.html
    assert "view converted text" in str(audited(rig))
    assert 'tlmau_conversions_total{channel="sms"} 2.0' in str(http(rig, "GET", "/metrics")[1])


def test_a_script_that_no_back_end_has_fails_in_words(rig):
    rig.provider("vola")
    rig.provider("hermess")
    acme = rig.terminal()
    acme.send(SMS, "您的验证码是 1234")
    told = report(acme)
    assert told["NON-DELIVERY-REASON"] == "Conversion-Not-Performed, Conversion-Impractical"
    assert "您 (U+60A8" in told["SUPPLEMENTARY-INFORMATION"]
    assert rig.sent == {"vola": [], "hermess": []}


def test_a_script_goes_to_the_later_back_end_that_has_it_and_the_rest_to_the_first(rig):
    rig.provider("uf")
    rig.provider("uf", "unicode", charset="utf-8", outbox="spool/u/out", inbox="spool/u/in")
    acme = rig.terminal()
    acme.send(f"{FAX}\n=Report", "مرحبا")
    assert report(acme).keys().isdisjoint({CONVERTED, "NON-DELIVERY-REASON"})
    acme.send(FAX, "Привет")
    rig.await_states("delivered", "delivered")
    texts = {name: [one.text for one in sent] for name, sent in rig.sent.items()}
    assert texts == {"uf": ["Privet"], "unicode": ["مرحبا"]}


def test_it_waits_for_the_back_end_that_can_carry_it(rig):
    hermess = rig.provider("hermess")
    rig.provider("vola")
    hermess.switches.fault = "http-503"
    rig.terminal().send(SMS, "2·5")
    eventually(lambda: rig.rows("SELECT passed_over FROM deliveries") == [("vola",)])
    hermess.switches.fault = None
    rig.await_states("delivered")
    assert [one.text for one in rig.sent["hermess"]] == ["2·5"]


def test_after_a_fail_over_the_record_is_that_of_the_back_end_that_took_it(rig):
    rig.provider("hermess").switches.fault = "http-503"
    rig.provider("vola")
    acme = rig.terminal()
    acme.send(f"{SMS}\n=Report", "5€")
    assert CONVERTED not in report(acme)
    assert [one.text for one in rig.sent["vola"]] == ["5€"]


def test_a_t61_terminal_and_the_sender_are_told_of_its_conversion(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA, "CHARSET=T.61")
    ack = acme.send(f"{TO_BETA}\n=Report", "l’ora\t5€ 😀è")
    (deliver,) = collect(beta)
    assert deliver.body[0].content == b"l'ora 5EUR \xc1e"
    assert (deliver["CONVERSION-INDICATION"], deliver[CONVERTED]) == ("TTX", "TTX")
    assert report(acme)[CONVERTED] == "TTX"
    assert "  | l'ora 5EUR è\n" in shown(rig, ack["SUBMISSION-ID"])


def test_a_t61_terminal_gets_in_utf_8_what_has_no_stand_in(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA, "CHARSET=T.61")
    acme.send(f"{TO_BETA}\n=Report", "مرحبا")
    (deliver,) = collect(beta)
    assert deliver.texts == ["مرحبا"]
    assert deliver.all(CONVERTED) == []


def test_an_explicit_conversion_is_on_record_and_may_fail(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    ack = acme.send(f"{TO_BETA}\n=IA5, Report", "1½ città")
    assert [one.texts for one in collect(beta)] == [["1 1/2 citta"]]
    assert "U+00BD, U+00E0" in report(acme)["SUPPLEMENTARY-INFORMATION"]
    assert "  | 1 1/2 citta\n" in shown(rig, ack["SUBMISSION-ID"])
    acme.send(f"{TO_BETA}\n=IA5", "مرحبا")
    assert "U+0645" in acme.tapdu()["SUPPLEMENTARY-INFORMATION"]


def test_a_picture_and_a_name_on_a_fax_are_on_record(rig):
    rig.provider("uf")
    acme = rig.terminal()
    picture = io.BytesIO()
    Image.new("L", (8, 8)).save(picture, "PNG")
    ack = acme.send(f"{FAX}/FN=Łukasz\n=Report", (picture.getvalue(), "NAME=scan.png"))
    told = report(acme)
    assert told[CONVERTED] == "G3Fax"
    assert told["SUPPLEMENTARY-INFORMATION"].startswith("scan.png was converted to fax pages; ")
    assert "for the recipient's name:\n  | Lukasz\n" in shown(rig, ack["SUBMISSION-ID"])


def test_the_subject_of_an_mms_is_on_record(rig):
    rig.provider("intime", longest_subject=12)
    acme = rig.terminal()
    ack = acme.send("<DDA=MMS,+46701234567>\n=Report", "x", elements="SUBJECT: 1½ for 1000 €")
    assert report(acme)["SUPPLEMENTARY-INFORMATION"].endswith("was cut at 12 characters")
    assert "for the subject:\n  | 1 1/2 for\n" in shown(rig, ack["SUBMISSION-ID"])


def test_a_purge_takes_the_record_too(rig):
    rig.provider("vola")
    rig.configure(retention={"purge": True, "keep_for": "100ms"})
    rig.terminal().send(SMS, "1½")
    eventually(lambda: rig.logged("purged"))
    assert rig.sent["vola"][0].text == "1 1/2"
    assert rig.rows("SELECT * FROM changes") == []
