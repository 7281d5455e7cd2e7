"""Reading sent/, failed/ and delivered/, and the callback."""

import os

import pytest

from tests.backends.intime.account import ANNA, BO, CIA, MARK
from tlmau.backends.base import ProviderError, Returned
from tlmau.backends.intime import folders
from tlmau.backends.intime.wire import Receiver, read_receivers
from tlmau.backends.network.ftp import FtpConnection, FtpRefusal
from tlmau.model.reports import Diagnostic
from tlmau.model.states import DELIVERED, HANDED_OVER, TESTED, State

DAY = 86400
HANDLED = """<?xml version="1.0" encoding="iso-8859-1" ?>
<mms version="1.0">
  <credentials><id>4711</id></credentials>
  <messages>
    <message message_id="7">
      <timestamp>2026-07-01T12:30:05</timestamp>
      <subject>Här är vi</subject>
      <receivers>
        <receiver status=" 20 " receiver_id="1" transid="a"> +46700000001 </receiver>
        <receiver transid="b">+46700000002</receiver>
        <receiver status="20">+46700000003</receiver>
      </receivers>
      <content><data contentType="text/plain" data_id="9">SGVq</data></content>
    </message>
  </messages>
</mms>
"""


def logged(account):
    return [(entry["event"], entry.get("reason")) for entry in account.log]


def explain(path, text, encoding="utf-8"):
    path.with_name(f"{path.name}.error").write_text(text, encoding)


@pytest.mark.parametrize(
    "saved",
    [
        *(
            HANDLED.encode(name)
            for name in ("latin-1", "utf-8", "utf-8-sig", "utf-16", "utf-16-be")
        ),
        HANDLED.replace("iso-8859-1", "utf-8").replace("vi", "\x81").encode("latin-1"),
        f"\n{HANDLED}\n".replace("\n", "\r\n").encode(),
        HANDLED.replace("<mms", '<mms xmlns="urn:example"').encode(),
    ],
    ids=range(8),
)
def test_a_file_reads_the_same_however_it_was_saved(saved):
    assert read_receivers(saved) == [Receiver(1, "a", ANNA, 20), Receiver(1, "b", BO, None)]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "broken XML"),
        (HANDLED[:-20], "broken XML"),
        ("<html>Welcome</html>", "no receiver"),
        ('<!DOCTYPE mms [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><mms>&b;</mms>', "DTD"),
        ('<!DOCTYPE mms SYSTEM "mms.dtd"><mms/>', "DTD"),
        ("<a>" * 600, "nested too deep"),
        ("<mms>" + "<a/>" * 200_000, "too many"),
    ],
    ids=range(7),
)
def test_what_is_no_mms_file_is_refused_with_a_reason(text, reason):
    with pytest.raises(ValueError, match=reason):
        read_receivers(text.encode())


@pytest.mark.parametrize("way", ["sent", "delivered", "callback"])
def test_each_final_status_has_its_ending(account, way):
    statuses = (1, 2, 3, 4, 20, 21)
    jobs = account.jobs("Hej", to=[ANNA] * 6)
    (path,) = account.send(jobs)
    if way == "callback":
        for transid, status in zip(account.desk.jobs, statuses, strict=True):
            assert account.call_back(id=transid, status=str(status), type="mms") == transid
    else:
        account.move(path, way, *statuses)
        account.poll()
    assert [
        (end.state, end.failure and end.failure.diagnostic) for end in account.endings(jobs)
    ] == [
        (State.FAILED, Diagnostic.CONTENT_NOT_SUPPORTED),
        (State.FAILED, Diagnostic.INVALID_ARGUMENTS),
        (State.FAILED, Diagnostic.RECIPIENT_UNAVAILABLE),
        (State.FAILED, None),
        (State.DELIVERED, None),
        (State.UNCONFIRMED, Diagnostic.MAXIMUM_TIME_EXPIRED),
    ]


def test_an_intermediate_status_waits_in_sent_and_is_unconfirmed_in_delivered(account):
    jobs = account.jobs("Hej", to=[ANNA] * 5)
    (path,) = account.send(jobs)
    path = account.move(path, "sent", 10, 11, 12, 13, 99)
    account.poll(3)
    assert account.desk.reports == []
    account.move(path, "delivered")
    account.poll(2)
    assert {ending.state for ending in account.endings(jobs)} == {State.UNCONFIRMED}
    assert account.names() == []


def test_a_file_that_is_moved_first_and_filled_in_afterwards_is_delivered(account):
    (path,) = account.send(jobs := account.jobs("Hej"))
    path = account.move(path, "delivered", 10)
    account.poll()
    account.move(path, "delivered", 20)
    account.poll()
    assert account.endings(jobs) == [DELIVERED]


def test_without_reports_sent_means_handed_over(account):
    account.restart(reports=False)
    (account.home / "delivered").rmdir()
    (path,) = account.send(jobs := account.jobs("Hej", to=(ANNA, BO)))
    account.poll()
    assert account.endings(jobs) == [None, None]
    account.move(path, "sent", 10, 1)
    account.poll()
    handed_over, failed = account.endings(jobs)
    assert (handed_over, failed.state) == (HANDED_OVER, State.FAILED)
    assert account.log == []


@pytest.mark.parametrize(("folder", "status"), [("sent", 10), ("sent", ""), ("delivered", 20)])
def test_a_test_message_never_counts_as_delivered(account, folder, status):
    (path,) = account.send(jobs := account.jobs("Hej", options={"test": "1"}))
    account.move(path, folder, status)
    account.restart()
    account.poll()
    assert account.endings(jobs) == [TESTED]


@pytest.mark.parametrize(("fault", "polls", "time"), [(None, 5, 1), ("minimal", 1, 0)])
def test_a_file_that_changes_in_sent_is_read_again(account, fault, polls, time):
    """In the second case the listing has the same size and time as before."""
    account.switches.fault = fault
    (path,) = account.send(jobs := account.jobs("Hej"))
    os.utime(path := account.move(path, "sent", 10), (0, 0))
    account.poll(polls)
    os.utime(account.move(path, "sent", 20), (time, time))
    account.poll()
    assert account.endings(jobs) == [DELIVERED]


def test_a_file_that_stays_the_same_is_not_read_in_every_poll(account):
    account.move(*account.send(account.jobs("Hej")), "sent", 10)
    account.poll(8)
    assert account.count("RETR") == 2


@pytest.mark.parametrize("folder", ["sent", "delivered"])
def test_a_half_written_file_is_neither_used_nor_lost(account, folder):
    path = account.move(*account.send(jobs := account.jobs("Hej")), folder, 20)
    whole = path.read_bytes()
    path.write_bytes(whole[:-10])
    account.poll()
    assert account.endings(jobs) == [None]
    path.write_bytes(whole)
    account.poll()
    assert account.endings(jobs) == [DELIVERED]
    assert account.log == []


@pytest.mark.parametrize(("junk", "reason"), [(b"\xff\x00", "broken XML"), (b" " * 5000, "limit")])
def test_an_unreadable_file_is_logged_once_and_blocks_nothing(account, monkeypatch, junk, reason):
    monkeypatch.setattr(folders, "LARGEST_FILE", 4000)
    account.restart(messages_per_file=1)
    first, second = account.send(account.jobs("a") + account.jobs("b"))
    account.move(first, "delivered").write_bytes(junk)
    account.move(second, "delivered", 20)
    account.poll(6)
    assert list(account.desk.endings.values()) == [DELIVERED]
    assert [(event, reason in why) for event, why in logged(account)] == [("file_unreadable", True)]
    assert account.names() == [f"delivered/{first.name}"]


def test_a_file_stays_until_its_statuses_are_stored(account):
    async def fail(reports):
        raise ProviderError("no store")

    path = account.move(*account.send(account.jobs("Hej")), "delivered", 20)
    account.desk.record = fail
    with pytest.raises(ProviderError):
        account.poll()
    assert path.exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_a_rejected_file_fails_with_the_words_of_its_error_file(account, encoding):
    path = account.move(*account.send(jobs := account.jobs("Hej", to=(ANNA, BO))), "failed")
    explain(path, "Okänt\r\nkund-id\x1b", encoding)
    account.poll(2)
    details = {ending.failure.detail for ending in account.endings(jobs)}
    assert details == {"InTime rejected the file: Okänt kund-id"}
    assert logged(account) == [("file_rejected", "Okänt kund-id")]
    assert account.names() == []


def test_an_error_file_may_come_late_and_in_pieces(account):
    path = account.move(*account.send(jobs := account.jobs("Hej")), "failed")
    account.poll(3, every=1)
    for text, polls in (("", 3), ("Fel", 1), ("Fel id", 2)):
        explain(path, text)
        account.poll(polls, every=1)
    assert account.endings(jobs)[0].failure.detail.endswith(": Fel id")


def test_an_error_file_may_come_first(account):
    (path,) = account.send(jobs := account.jobs("Hej"))
    explain(account.home / "failed" / path.name, "Fel id")
    account.poll(3, every=1)
    account.move(path, "failed")
    account.poll(2, every=1)
    assert account.endings(jobs)[0].failure.detail.endswith(": Fel id")


def test_an_error_file_that_comes_too_late_is_still_logged_and_removed(account):
    path = account.move(*account.send(jobs := account.jobs("Hej")), "failed")
    account.poll(3)
    assert account.endings(jobs)[0].failure.detail.endswith("it gave no reason")
    explain(path, "Fel id")
    account.poll(6)
    assert logged(account)[-1] == ("file_rejected", "Fel id")
    assert account.names() == []


def test_a_rejected_file_of_several_messages_is_returned_unless_it_got_further(account):
    jobs = account.jobs("a") + account.jobs("b") + account.jobs("c")
    explain(account.move(*account.send(jobs), "failed", 2, "", 10), "Subject 'b' is wrong")
    account.poll(2)
    first, second, third = account.endings(jobs)
    assert first == second == Returned("InTime rejected the file that it shared with others")
    assert third.state is State.UNCONFIRMED


def test_a_receiver_that_the_error_file_names_fails_alone(account):
    jobs = account.jobs("Hej", to=(ANNA, ANNA + "0", CIA))
    explain(account.move(*account.send(jobs), "failed"), f"Fel msisdn: '{ANNA}0'.")
    account.poll(2)
    assert [isinstance(ending, Returned) for ending in account.endings(jobs)] == [True, False, True]


def test_other_peoples_files_are_neither_read_nor_deleted(account):
    (path,) = account.send(account.jobs("Hej"))
    for folder in ("sent", "failed", "delivered"):
        for name in (path.name.replace(MARK, "ffffffff"), "theirs_mms.xml", "theirs_mms.xml.error"):
            (account.home / folder / name).write_bytes(path.read_bytes())
    account.poll(3, every=30 * DAY)
    assert account.count("MLSD") == 9
    assert account.count("RETR") == account.count("DELE") == 0


def test_a_file_stays_in_sent_as_long_as_intime_may_need_it(account):
    path = account.move(*account.send(account.jobs("Hej")), "sent", 10)
    account.poll(every=4 * DAY)
    assert path.exists()
    account.poll(every=DAY / 12)
    assert not path.exists()


def test_polls_thin_out_once_nothing_is_awaited_and_still_clear_files_away(account):
    account.poll()
    assert account.count("USER") == 0
    (path,) = account.send(account.jobs("Hej"))
    account.call_back(id=next(iter(account.desk.jobs)), status="20")
    account.poll(3)
    account.move(path, "delivered", 20)
    before = account.count("USER")
    account.poll(30)
    assert account.count("USER") - before == 4
    assert account.names() == []


def test_a_missing_standard_folder_is_logged_once(account):
    (account.home / "failed").rmdir()
    account.move(*account.send(jobs := account.jobs("Hej")), "delivered", 20)
    account.poll(3)
    assert account.endings(jobs) == [DELIVERED]
    assert [event for event, _ in logged(account)] == ["folder_unreadable"]


@pytest.mark.parametrize("status", ["10", "11", "12", "13", "99"])
def test_a_callback_that_is_not_final_is_acknowledged_and_stores_nothing(account, status):
    assert account.call_back(id="7777", status=status, type="mms") == "7777"
    assert account.desk.reports == []


@pytest.mark.parametrize(
    ("form", "key"),
    [
        ({"status": "20"}, "id"),
        ({"id": "x" * 51, "status": "20"}, "id"),
        ({"id": "a\r\nb", "status": "20"}, "id"),
        ({"id": "a"}, "status"),
        ({"id": "a", "status": "OK"}, "status"),
        ({"id": "a", "status": "2" * 5000}, "status"),
        ({"id": "a", "status": "20", "type": "sms"}, "type"),
    ],
)
def test_a_wrong_callback_is_refused_and_stores_nothing(account, form, key):
    with pytest.raises(ValueError, match=f"^{key} must"):
        account.call_back(**form)
    assert account.desk.reports == []


def test_a_file_that_may_not_be_deleted_is_recorded_once(account, monkeypatch):
    async def refuse(connection, path):
        raise FtpRefusal("550 Denied")

    monkeypatch.setattr(FtpConnection, "delete", refuse)
    path = account.move(*account.send(account.jobs("Hej")), "delivered", 20)
    account.poll(5)
    assert path.exists()
    assert [report.ending for report in account.desk.reports] == [DELIVERED]
