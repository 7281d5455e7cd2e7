from datetime import UTC, datetime

import pytest
from structlog.testing import capture_logs

from tests.backends.uf.bench import ID, lines, notification
from tlmau.backends.base import Report
from tlmau.backends.uf import inbox
from tlmau.model.reports import Diagnostic
from tlmau.model.states import Ending, State
from tlmau_store import StoreError

DELIVERED = Report(
    f"{ID}/7", Ending(State.DELIVERED, at=datetime(2026, 7, 1, 8, 31, tzinfo=UTC).timestamp())
)
UNKNOWN, AWAY = Diagnostic.UNRECOGNIZED_OR_NAME, Diagnostic.RECIPIENT_UNAVAILABLE
SYSTEM = Diagnostic.MTS_CONGESTION
LINE = {"AWC": SYSTEM, "ABS": AWAY, "DER": UNKNOWN, "E99": SYSTEM}
LINE |= {"NC": AWAY, "NP": UNKNOWN, "OCC": AWAY}
FAX = LINE | {"E37": Diagnostic.INVALID_ARGUMENTS, "INV": Diagnostic.CONTENT_SYNTAX_ERROR}
MAIL = {"AWC": SYSTEM, "EXP": AWAY, "NMX": UNKNOWN, "NUS": UNKNOWN}
APPENDIX_A = {
    "00": LINE | {"AWB": UNKNOWN},
    "0F": {"AWC": AWAY, "DER": UNKNOWN, "E99": SYSTEM},
    **dict.fromkeys(["05", "09", "0A"], MAIL),
    **dict.fromkeys(["01", "02", "03", "0B", "0C", "0E", "10", "11", "15", "16"], FAX),
}


def endings(bench, *files):
    for number, data in enumerate(files):
        (bench.inbox / f"{number:03}").write_bytes(data)
    bench.poll()
    assert bench.waiting == []
    return [report.ending for report in bench.desk.reports]


@pytest.mark.parametrize("kind", APPENDIX_A)
def test_each_status_has_its_meaning_for_the_service(bench, kind):
    codes = APPENDIX_A[kind]
    statuses = ["AWC", "OUTSTANDING ...", "OUTSTANDING 3 DER", "DER", "OK"]
    statuses += [f"CANCELLED {code}" for code in codes]
    delivered, *failed = endings(bench, *(notification(status, kind) for status in statuses))
    assert delivered == DELIVERED.ending
    assert {one.state for one in failed} == {State.FAILED}
    assert [one.failure.diagnostic for one in failed] == list(codes.values())


def test_a_failure_says_its_cause_and_the_providers_code(bench):
    cases = [("CANCELLED ABS", "01"), ("cancelled  abs", "00"), ("CANCELLED NUS", "01")]
    found = endings(bench, *(notification(*case) for case in cases), notification("CANCELLED"))
    assert [one.failure.detail for one in found] == [
        "a voice answered (CANCELLED ABS)",
        "no answer (CANCELLED ABS)",
        "the provider cancelled it (CANCELLED NUS)",
        "the provider cancelled it (CANCELLED)",
    ]


SHAPES = {
    "long": notification(),
    "short": notification(repeated=False),
    "echoed": notification(echo=["/LOGO Acme", "Città"]),
    "echo like a status": notification(repeated=False, echo=["0" * 16, "CANCELLED NP"]),
    "echo like a whole notification": notification(
        repeated=False, echo=["0" * 16, "CANCELLED NP", "0" * 12]
    ),
    "18 flags": notification(flags="000000"),
    "quoted": notification(flags="0100") + lines("CANCELLED NP", ".", "More"),
    "lf": notification().replace(b"\r\n", b"\n"),
    "cr before the dot": notification().replace(b"\r\n.\r\n", b"\r.\n"),
    "no last line end": notification().rstrip(),
    "blank line": notification() + b"\r\n",
    "padded": notification().replace(b"\r\n", b"  \r\n"),
    **{
        charset: (bom + notification().decode()).encode(charset)
        for bom, charset in [("\ufeff", "utf-8"), ("\ufeff", "utf-16-be"), ("", "utf-16-le")]
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_notification_reads_the_same_in_every_shape(bench, shape):
    bench.arrive(SHAPES[shape])
    assert (bench.desk.reports, bench.waiting, bench.reasons) == ([DELIVERED], [], {})


def test_a_notification_without_a_time_still_counts(bench):
    assert endings(bench, notification(at="")) == [Ending(State.DELIVERED)]


def test_an_hour_that_occurs_twice_is_the_one_nearer_to_now(bench, monkeypatch):
    monkeypatch.setattr(inbox, "time", datetime(2026, 10, 25, 1, 31, tzinfo=UTC).timestamp)
    (ending,) = endings(bench, notification(at="261025023000"))
    assert datetime.fromtimestamp(ending.at, UTC) == datetime(2026, 10, 25, 1, 30, tzinfo=UTC)


@pytest.mark.parametrize("charset", ["ascii", "utf-16"])
def test_a_half_written_notification_is_neither_used_nor_lost(bench, charset):
    whole = notification("CANCELLED NP").decode().encode(charset)
    cuts = range(whole.rindex(b".") - 1)
    for cut in cuts:
        (bench.inbox / str(cut)).write_bytes(whole[:cut])
    bench.poll(3, seconds=10)
    assert (bench.desk.reports, len(bench.waiting)) == ([], len(cuts))

    for cut in cuts:
        (bench.inbox / str(cut)).write_bytes(whole)
    bench.poll(2, seconds=1)
    assert (len(bench.desk.reports), bench.waiting) == (len(cuts), [])


def test_a_notification_with_a_quote_stays_until_it_stands_still(bench):
    (bench.inbox / "quoting").write_bytes(notification(flags="0100"))
    bench.poll(2)
    assert bench.waiting == ["quoting"]


def test_a_header_that_never_ends_is_set_aside_after_120_polls(bench):
    (bench.inbox / "half").write_bytes(notification()[:50])
    bench.poll(119, seconds=1)
    assert bench.waiting == ["half"]
    bench.poll()
    assert "the header has no end" in bench.reasons["half"]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"\x89PNG\x00\xff", "line 1: this is not a UF file"),
        (lines("00010101", "0099", "."), "line 2: the content type"),
        (lines("00010101", "0002", "acme", "."), "line 4: the header ends before"),
        (notification("OKAY"), "the status 'OKAY'"),
        (notification(kind="?"), "line 14: an ADDR-UMG"),
        (notification(flags="2222"), "line 12: the options"),
        (notification() + bytes(300_000), "more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_set_aside_and_blocks_nothing(bench, data, reason):
    (bench.inbox / "bad").write_bytes(data)
    with capture_logs() as logged:
        bench.arrive(notification(), "good")
    assert (bench.desk.reports, bench.waiting) == ([DELIVERED], [])
    assert (bench.inbox / "unreadable/bad").read_bytes() == data
    assert reason in bench.reasons["bad"]
    assert [(entry["event"], entry["file"]) for entry in logged] == [("file_set_aside", "bad")]


def test_files_set_aside_never_overwrite_each_other(bench):
    for number, name in enumerate(["bad", "bad", "bad.reason", "n" * 255]):
        bench.arrive(b"junk %d" % number, name)
    kept = {path.read_bytes() for path in (bench.inbox / "unreadable").iterdir()}
    assert kept > {b"junk 0", b"junk 1", b"junk 2", b"junk 3"}


def test_a_file_that_cannot_be_set_aside_is_logged_once_and_tried_again(bench):
    (bench.inbox / ".in the way").touch()
    (bench.inbox / "unreadable").symlink_to(".in the way")
    with capture_logs() as logged:
        bench.arrive(b"junk", "bad")
        bench.poll(12)
        bench.arrive(notification())
    assert bench.desk.reports == [DELIVERED]
    assert [entry["event"] for entry in logged] == ["file_stuck"]
    (bench.inbox / "unreadable").unlink()
    bench.poll(10)
    assert list(bench.reasons) == ["bad"]


def test_hidden_files_and_links_are_left_alone(bench):
    (bench.inbox / "link").symlink_to(".hidden")
    bench.arrive(notification(), ".hidden")
    assert (bench.desk.reports, bench.waiting) == ([], [".hidden", "link"])


def test_a_notification_is_kept_until_the_store_has_it(bench):
    bench.desk.error = StoreError("the disk is full")
    with pytest.raises(StoreError):
        bench.arrive(notification())
    bench.desk.error = None
    bench.poll(seconds=1)
    assert (bench.desk.reports, bench.waiting) == ([DELIVERED], [])
