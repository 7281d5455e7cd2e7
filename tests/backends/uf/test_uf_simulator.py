import pytest

from tests.backends.uf.bench import FAX, MAIL, PDF, SMS, TELEX, lines, zipped
from tests.support.rig import eventually
from tlmau.backends.simulators.simulation import Sent
from tlmau.backends.uf.description import describe
from tlmau.backends.uf.simulated_checks import checked
from tlmau.model.message import Document
from tlmau.model.states import State

START = ("00010101", "0000", "REF1", "", "Office", "acme    pr0v    ", "260701103005", "0" * 16, "")
SOUND = lines(*START, "010000000000", "0200000001", ".", "Ciao")


def reports(bench, count):
    eventually(lambda: bench.poll(seconds=0.001) or len(bench.desk.reports) >= count)
    return [report.ending for report in bench.desk.reports]


def answers(bench, count):
    eventually(lambda: len(list(bench.inbox.glob("[!.]*"))) >= count)
    return [describe(path.read_bytes()) for path in sorted(bench.inbox.glob("[!.]*"))]


def drop(bench, data):
    (bench.outbox / ".new").write_bytes(data)
    (bench.outbox / ".new").rename(bench.outbox / "new")
    eventually(lambda: not (bench.outbox / "new").exists())


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (b"\r\n", b"\n", "header"),
        (b"REF1", b"R" * 31, "header"),
        (b"0" * 16, b"0" * 18, "header"),
        (b"pr0v", b"nope", "client code"),
        (b"010000000000", b"040000000000", "ADDR-UMG"),
        (b"010000000000", b"010000000100", "not an address"),
        (b"0200000001", b"+390200000001", "not an address"),
        (b"010000000000", b"0E0000000000", "go together"),
        (b"010000000000", b"100000000000", "needs an archive"),
        (b"010000000000", b"010000000100\r\n/EXEC x", "slash"),
        (b"010000000000", b"0100000000001\r\n02\r\n0100000000001", "twice"),
        (b"010000000000\r\n0200000001", b"050000000000\r\na@b", "single mail"),
        (b"010000000000\r\n0200000001", b"050000000100\r\nAnna\r\na@b", "header field"),
        (b"\r\n0000\r\n", b"\r\n0007\r\n", "archive"),
    ],
)
def test_it_objects_to_a_file_that_breaks_the_format(bench, old, new, reason):
    with pytest.raises(ValueError, match=reason):
        checked(SOUND.replace(old, new), bench.settings)


def test_it_objects_to_a_member_with_a_path(bench):
    header = lines(START[0], "0006", *START[2:], "100000000000", "02", ".")
    with pytest.raises(ValueError, match="plain names"):
        checked(header + zipped({"../a.pdf": b""}), bench.settings)


def test_it_gives_partial_notifications_and_refuses_a_reference_used_before(bench, simulate):
    simulate()
    drop(bench, SOUND)
    drop(bench, SOUND)
    assert [one["status"] for one in answers(bench, 2)] == ["AWC", "OK"]
    assert bench.sent == [Sent("fax", "0200000001", "Ciao")]
    assert "used before" in (bench.outbox / "refused/new.reason").read_text()


@pytest.mark.parametrize("archive", ["zip", "tar"])
def test_it_shows_what_is_in_an_archive(bench, simulate, archive):
    simulate(archive=archive)
    bench.send([FAX, MAIL], "Città", PDF, subject="Perché")
    attached = ("application/pdf", PDF.content)
    assert len(reports(bench, 2)) == 2
    assert set(bench.sent) == {
        Sent("fax", "0200000001", "", None, (("text/plain", lines("Città")), attached)),
        Sent("mail", "anna@example.org", "Città", "Perché", (attached,)),
    }


def test_each_service_fails_with_a_code_of_its_own(bench, simulate):
    simulate().switches.undeliverable = {"1", "G", ".org"}
    bench.send([FAX, TELEX, SMS, MAIL], "x")
    codes = sorted(one.failure.detail[-4:-1] for one in reports(bench, 4))
    assert codes == ["DER", "NUS", "OCC", "OCC"]


@pytest.mark.parametrize(
    "fault", ["short-notifications", "long-notifications", "half-written", "garbled", "repeated"]
)
def test_an_outcome_is_read_through_each_fault(bench, simulate, fault):
    switches = simulate().switches
    switches.fault, switches.undeliverable, switches.code = fault, {"1"}, "E37"
    bench.send(FAX, "x", options={"logo": "Acme"})
    found = reports(bench, 2 if fault == "repeated" else 1)
    assert {one.failure.detail for one in found} == {"wrong logo name (CANCELLED E37)"}
    bench.poll(2, seconds=1)
    assert (bench.waiting, len(bench.reasons)) == ([], fault == "garbled")


def test_a_lost_or_refused_file_sends_nothing_and_a_slow_answer_comes_later(bench, simulate):
    switches = simulate().switches
    switches.fault = "lost"
    drop(bench, SOUND)
    drop(bench, SOUND)  # Its refusal shows that the first is done with.
    switches.fault, switches.delay = None, 3600
    bench.send(FAX, "Slow")
    eventually(lambda: bench.sent)
    drop(bench, SOUND)
    switches.fault, switches.delay = "refused", 0
    bench.send(FAX, "Refused", submission_id="OTHER")
    assert [one.state for one in reports(bench, 1)] == [State.FAILED]
    assert [sent.text for sent in bench.sent] == ["Slow"]


def test_it_obeys_the_four_flags(bench, simulate):
    simulate()
    bench.send([FAX, TELEX], "Silent", submission_id="A", options={"circular_notifications": "no"})
    bench.send(FAX, "x", submission_id="B", options={"readable_notifications": "yes"})
    bench.send(FAX, "Quoted", submission_id="C", options={"quote_text": "yes"})
    bench.send(MAIL, "x", submission_id="D", options={"read_receipts": "yes"})
    readable, quoting, plain, receipt = answers(bench, 4)
    assert readable["documents"][0]["text"] == "0200000001: OK"
    assert (quoting["quoted_text"], plain["quoted_text"]) == ("Quoted", None)
    assert receipt["documents"][0]["text"] == "anna@example.org has read it."


@pytest.mark.parametrize("form", ["mail", "zip", "tar", "internal", "journal", "telex"])
def test_each_form_of_incoming_message_is_read(bench, simulate, form):
    simulate().receive("Città", key=form, attachments={"offer.pdf": PDF.content})
    bench.poll(2, seconds=1)
    attached = () if form == "telex" else (PDF,)
    assert [one.body for one in bench.desk.messages] == [(Document.of_text("Città"), *attached)]
