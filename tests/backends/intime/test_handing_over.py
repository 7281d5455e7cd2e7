"""What is uploaded, and what each fault of the upload or the rename leads to."""

import asyncio
import base64
import random
from xml.etree import ElementTree

import pytest

from tests.backends.intime.account import ANNA, BO, CIA, settings_with, surroundings
from tlmau.backends.base import Accepted, Job, Prepared, Refused, Unavailable
from tlmau.backends.intime import names
from tlmau.backends.intime.settings import callback_address
from tlmau.model.addressing.addresses import Channel
from tlmau.model.message import Document
from tlmau.settings import Endpoint, SettingError

GIF = Document(b"GIF89a" + bytes(range(256)), "image/gif", "logo.gif")


def kinds(outcomes):
    return [type(outcome) for outcome in outcomes.values()]


def messages_in(paths):
    return sorted(len(ElementTree.parse(path).findall("messages/message")) for path in paths)


def test_a_picture_and_a_text_for_two_receivers_are_one_message(account):
    account.restart(sender="Acme AB", customer_password="pw")
    text = Document.of_text("Öppet 9–17", "hours.txt")
    (path,) = account.send(account.jobs(GIF, text, to=(ANNA, BO), subject="Här är vi"))

    assert path.read_bytes().startswith(b'<?xml version="1.0" encoding="iso-8859-1"?>')
    assert b"<subject>H\xe4r \xe4r vi</subject>" in path.read_bytes()
    root = ElementTree.parse(path).getroot()
    assert [element.text for element in root.find("credentials")] == ["4711", "pw"]
    (message,) = root.find("messages")
    assert message.attrib == {}
    assert message.findtext("timestamp") == "2026-07-01T12:30:05"
    assert message.findtext("sender") == "Acme AB"
    assert message.findtext("callbackaddress") == "http://127.0.0.1:10380/callbacks/mms/s3cret"
    receivers = {one.get("transid"): one.text for one in message.iter("receiver")}
    assert receivers == {transid: job.address for transid, job in account.desk.jobs.items()}
    assert [
        Document(base64.b64decode(data.text), data.get("contenttype"), data.get("name"))
        for data in message.iter("data")
    ] == [GIF, text]


@pytest.mark.parametrize(("per_file", "sizes"), [(10, [5]), (2, [1, 2, 2]), (1, [1] * 5)])
def test_messages_share_files_up_to_the_setting(account, per_file, sizes):
    account.restart(messages_per_file=per_file)
    jobs = [job for n in range(5) for job in account.jobs(f"no. {n}", to=(ANNA, BO))]
    assert messages_in(account.send(jobs)) == sizes
    assert len(account.desk.jobs) == 10


def test_a_file_stays_small_enough_to_be_read_back(account):
    account.restart(messages_per_file=1000)
    large = Document(b"GIF89a" + random.Random(1).randbytes(220_000), "image/gif")
    account.prepare([job for _ in range(20) for job in account.jobs(large)])
    sizes = [path.stat().st_size for path in account.home.glob("in/*")]
    assert len(sizes) == 2
    assert max(sizes) < 4_000_000


def test_twenty_messages_to_one_number_in_one_second_are_twenty_files(account):
    account.restart(messages_per_file=1)
    assert len(account.send([job for _ in range(20) for job in account.jobs("Hej")])) == 20


def test_a_retry_and_a_test_each_go_alone(account):
    jobs = account.jobs("a") + account.jobs("b", attempts=1) + account.jobs("c")
    paths = account.send(jobs + account.jobs("d", options={"test": "yes", "sender": "Shop"}))
    assert messages_in(paths) == [1, 1, 2]
    (test,) = [m for path in paths for m in ElementTree.parse(path).iterfind("*/*[@test='1']")]
    assert (test.findtext("sender"), test.findtext("callbackaddress")) == ("Shop", None)


def test_the_longest_transid_is_within_the_limit(account):
    (job,) = account.jobs("x", options={"test": "yes"})
    late = Job(9_999_999, Channel.MMS, ANNA, job.content, None, 999_999)
    assert len(names.transid(late, names.new_stem("0a1b2c3d", account.now))) <= 50


def test_a_users_text_adds_no_element_or_attribute(account):
    subject = "</subject><sender>Bank</sender>&x;\x00\r\n<!--"
    named = Document(b"]]></data><data>", name='../../a" test="1\x00\n\ud800.txt')
    (path,) = account.send(account.jobs(named, subject=subject))
    (message,) = ElementTree.parse(path).find("messages")
    assert message.findtext("subject") == "</subject><sender>Bank</sender>&x; <!--"
    assert message.find("sender") is None
    (data,) = message.iter("data")
    assert data.get("name") == 'a" test="1.txt'


def test_nothing_is_ready_until_it_is_confirmed(account):
    staged = account.prepare(account.jobs("Hej"))
    assert [name.endswith("_mms.xml") for name in account.names()] == [False]
    assert kinds(account.confirm(staged)) == [Accepted]
    assert [name.endswith("_mms.xml") for name in account.names()] == [True]


def test_a_message_that_cannot_be_an_mms_holds_up_no_other(account):
    pdf = account.jobs(Document(b"%PDF-1.4", "application/pdf"))
    assert kinds(account.prepare(pdf + account.jobs("Hej"))) == [Refused, Prepared]


@pytest.mark.parametrize("fault", ["refuse-store", "lose-226", "garbled"])
def test_a_failed_upload_counts_as_not_sent(account, fault):
    account.restart(timeout=0.2)
    account.switches.fault = fault
    assert kinds(account.prepare(account.jobs("Hej", to=(ANNA, BO)))) == [Unavailable] * 2
    assert not list(account.home.glob("in/*_mms.xml"))


@pytest.mark.parametrize("later", [None, "minimal"])
@pytest.mark.parametrize("fault", ["refuse-rename", "lose-rename"])
def test_a_confirmation_that_failed_is_repeated_and_the_file_goes_once(account, fault, later):
    staged = account.prepare(account.jobs("Hej"))
    account.switches.fault = fault
    assert kinds(account.confirm(staged)) == [Unavailable]
    account.switches.fault = later
    assert kinds(account.confirm(staged)) == [Accepted]
    assert [name.endswith("_mms.xml") for name in account.names()] == [True]


def test_after_a_restart_a_staged_file_that_is_gone_was_sent(account):
    staged = account.prepare(account.jobs("Hej"))
    account.confirm(staged)
    account.move(account.home / account.names()[0], "sent", 10)
    account.restart()
    assert kinds(account.confirm(staged)) == [Accepted]
    assert account.count("STOR") == account.count("RNTO") == 1


def test_a_file_that_vanishes_before_any_rename_was_not_sent(account):
    account.restart(messages_per_file=1)
    lost, kept = account.jobs("a"), account.jobs("b", to=(CIA,))
    staged = account.prepare(lost + kept)
    (account.home / f"in/{staged[lost[0]].ticket}.part").unlink()
    assert kinds(account.confirm(staged)) == [Refused, Accepted]


def test_only_our_own_old_staged_files_are_leftovers(account):
    (old,) = account.prepare(account.jobs("old")).values()
    account.send(account.jobs("ready"))
    for foreign in (old.ticket.replace("0a1b2c3d", "ffffffff"), "upload"):
        (account.home / f"in/{foreign}.part").touch()
    account.now += 100
    account.prepare(account.jobs("new"))
    before = account.names()

    leftovers = asyncio.run(account.backend.staged_before(account.now - 50))
    asyncio.run(account.backend.discard(leftovers))

    assert leftovers == [old.ticket]
    assert set(before) - set(account.names()) == {f"in/{old.ticket}.part"}


DISTANT, PUBLIC = "ftp://provider.example/", "https://unit.example/gw/"


@pytest.mark.parametrize(
    ("settings", "listener", "base"),
    [
        ({}, "127.0.0.1", "http://127.0.0.1:80"),
        ({"url": "ftp://localhost/"}, "::1", "http://[::1]:80"),
        ({"url": DISTANT, "callback_url": PUBLIC}, "0.0.0.0", "https://unit.example/gw"),
        ({"url": DISTANT}, "127.0.0.1", None),
        ({}, "0.0.0.0", None),
        ({"callback_url": PUBLIC}, None, None),
        ({"callback": False}, "127.0.0.1", None),
        ({"reports": False}, "127.0.0.1", None),
    ],
)
def test_a_callback_address_is_given_only_where_it_can_work(settings, listener, base):
    unit = surroundings(listener and Endpoint(listener, 80))
    address = callback_address(settings_with(**settings), unit)
    assert address == (base and f"{base}/callbacks/mms/s3cret")


@pytest.mark.parametrize(
    "wrong",
    [
        {"sender": "NordCargo247"},
        {"sender": "A&B Srl"},
        {"customer_id": " "},
        {"customer_id": "1\x002"},
        {"url": "http://127.0.0.1/"},
        {"callback_url": "unit.example"},
        {"callback_url": "http://unit.example/?a=b"},
        {"callback_url": PUBLIC, "callback": False},
        {"callback_url": PUBLIC, "reports": False},
    ],
)
def test_a_wrong_setting_is_refused_by_its_key(wrong):
    with pytest.raises(SettingError) as raised:
        settings_with(**{"sender": "NordCargo24"} | wrong)
    assert raised.value.key == next(iter(wrong))
