"""From a terminal's SEND to its notice, through a real unit and the simulator."""

import http.client
import io
from contextlib import closing
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest
from PIL import Image

from tests.backends.intime.account import ANNA, BO, CIA
from tests.support.rig import eventually


def to(*numbers):
    return ",\n".join(f"<DDA=MMS,{number}>\n=Report" for number in numbers)


def with_http(rig):
    return rig.configure(listen={"http": "127.0.0.1:0"})


def addresses(rig):
    return sorted(sent.address for sent in rig.sent["intime"])


def post(url, body):
    parts = urlsplit(url)
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    with closing(http.client.HTTPConnection(parts.netloc, timeout=20)) as connection:
        connection.request("POST", parts.path, body, headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def awaiting_callback(rig):
    """Return the callback address and the transid of a message that lies untouched in in/."""
    intime = with_http(rig).provider("intime")
    intime.switches.fault = "asleep"
    rig.terminal().send(to(ANNA), "Hej")
    rig.await_states("awaiting_report")
    root = ElementTree.parse(next(intime.folder.glob("in/*_mms.xml")))
    return root.findtext(".//callbackaddress"), root.find(".//receiver").get("transid")


def test_a_picture_goes_over_ftps_with_the_terminals_sender(rig, certificates):
    tls = {"url": "ftps://127.0.0.1:0/acme/", "ca_file": str(certificates.authority)}
    intime = rig.provider("intime", certificate=certificates.server, **tls)
    intime.switches.undeliverable.add(BO)
    Image.new("RGBA", (40, 30)).save(png := io.BytesIO(), "PNG")
    acme = rig.terminal()

    options = "1330: PROVIDER-OPTIONS: sender=Shop"
    acme.send(to(ANNA, BO), "Hej", (png.getvalue(), "TYPE=image/png"), elements=options)

    assert acme.take().all("NOTIFICATION-TYPE") == ["Delivery", "Non-Delivery"]
    sent = rig.sent["intime"][0]
    assert (sent.text, sent.details) == ("Hej", {"sender": "Shop"})
    assert [kind for kind, _ in sent.attachments] == ["image/jpeg"]
    eventually(lambda: not list(intime.folder.glob("*/*")))


@pytest.mark.parametrize(
    ("fault", "settings", "state"),
    [
        ("no-delivered", {}, "delivered"),
        ("half-written", {}, "delivered"),
        ("no-callback", {}, "delivered"),
        ("time-out", {}, "unconfirmed"),
        ("late-error", {"test": True}, "failed"),
        (None, {"reports": False}, "handed_over"),
    ],
)
def test_each_kind_of_account_gives_an_outcome(rig, fault, settings, state):
    with_http(rig).provider("intime", **settings).switches.fault = fault
    rig.terminal().send(to(ANNA), "Hej")
    rig.await_states(state)
    assert addresses(rig) == ([] if state == "failed" else [ANNA])


def test_the_notice_of_a_test_says_that_nothing_was_sent(rig):
    rig.provider("intime")
    acme = rig.terminal()
    acme.send(to(ANNA), "Hej", elements="1330: PROVIDER-OPTIONS: test=yes")
    assert "sends nothing" in acme.take()["SUPPLEMENTARY-INFORMATION"]
    assert addresses(rig) == []


def test_one_bad_number_sinks_neither_its_message_nor_its_file(rig):
    intime = rig.provider("intime")
    intime.switches.undeliverable.add(BO)
    intime.switches.code, intime.switches.delay = "failed", 60
    acme = rig.terminal()
    acme.send(to(BO, ANNA), "one")
    acme.send(to(CIA), "two")
    rig.kill()  # Both are then claimed together.
    intime.switches.delay = 0
    rig.start()

    rig.await_states("failed", "delivered", "delivered")
    assert addresses(rig) == [ANNA, CIA]
    assert len(rig.logged("file_rejected")) == 2


@pytest.mark.parametrize("fault", ["refuse-rename", "lose-rename"])
def test_a_kill_around_the_rename_sends_once(rig, fault):
    intime = rig.provider("intime")
    intime.switches.fault, intime.switches.silent = fault, True
    rig.configure(
        backends={"intime": rig.sections["backends"]["intime"] | {"retry_after": "300ms"}}
    )
    rig.terminal().send(to(ANNA, BO), "Hej")
    eventually(lambda: rig.logged("backend_paused"))
    rig.kill()
    intime.switches.fault = None
    rig.start()

    rig.await_states("awaiting_report", "awaiting_report")
    intime.switches.silent = False
    rig.await_states("delivered", "delivered")
    assert addresses(rig) == [ANNA, BO]
    assert sum(command.startswith("STOR") for command in intime.ftp.commands) == 1


def test_a_report_that_comes_before_the_renames_reply_gives_one_notice(rig):
    intime = with_http(rig).provider("intime", retry_after="1h")
    intime.switches.fault = "lose-rename"
    acme = rig.terminal()
    acme.send(to(ANNA), "Hej")
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert (acme.end(), addresses(rig)) == ([], [ANNA])


def test_a_refused_upload_fails_over_and_sends_once(rig):
    rig.provider("intime").switches.fault = "refuse-store"
    rig.provider("intime", "backup")
    rig.terminal().send(to(ANNA), "Hej")
    rig.await_states("delivered")
    assert [len(sent) for sent in rig.sent.values()] == [0, 1]


def test_silence_ends_unconfirmed_without_a_resend(rig):
    rig.provider("intime", report_within="200ms").switches.silent = True
    acme = rig.terminal()
    acme.send(to(ANNA), "Hej")
    assert "Maximum-Time-Expired" in acme.take()["NON-DELIVERY-REASON"]
    assert (rig.states(), addresses(rig)) == (["unconfirmed"], [ANNA])


def test_the_simulators_repeated_callbacks_are_all_acknowledged(rig):
    intime = with_http(rig).provider("intime")
    intime.switches.fault = "repeat-callback"
    rig.terminal().send(to(ANNA), "Hej")
    eventually(lambda: intime.caller.acknowledged == 4)
    assert (rig.states(), intime.caller.unanswered) == (["delivered"], 0)


def test_a_status_is_stored_before_it_is_acknowledged_and_never_moves_back(rig):
    url, transid = awaiting_callback(rig)
    assert post(url, f"id={transid}&status=20&type=mms") == (200, transid)
    earlier = rig.http
    rig.restart()
    assert rig.states() == ["delivered"]

    url = url.replace(earlier, rig.http)
    for status in (11, 3, 20):
        assert post(url, f"id={transid}&status={status}&type=mms") == (200, transid)
    acme = rig.terminal()
    assert acme.take()["NOTIFICATION-TYPE"] == "Delivery"
    assert (acme.end(), rig.states()) == ([], ["delivered"])


def test_a_callback_without_the_secret_or_with_wrong_input_changes_nothing(rig):
    url, transid = awaiting_callback(rig)
    form = f"id={transid}&status=20&type=mms"
    base, _, secret = url.rpartition("/")

    assert [post(wrong, form)[0] for wrong in (base, f"{base}/", url[:-1], url + "0")] == [404] * 4
    assert post(url, f"id={transid}&status=ok") == (400, "status must be a number\n")
    assert post(url, b"\xff\x00=&&")[0] == 400
    assert post(url, f"{form}&pad=".ljust(2**20 + 1, "x"))[0] == 413
    assert post(url, "id=7777&status=20&type=mms") == (200, "7777")

    assert rig.states() == ["awaiting_report"]
    assert secret not in rig.log_text
