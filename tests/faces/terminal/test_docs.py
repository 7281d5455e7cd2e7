"""The conformance page is complete, and the sessions on the page of exchanges really run."""

import re
from datetime import datetime, timedelta

from tests.support.project import ROOT
from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.service import stamp
from tlmau.protocols.tapdu.elements import ELEMENTS
from tlmau.protocols.tapdu.errors import Cause
from tlmau.protocols.tapdu.tapdus import TAPDUS

CONFORMANCE = (ROOT / "docs/reference/conformance.md").read_text()
EXCHANGES = (ROOT / "docs/reference/exchanges.md").read_text()
OPERATIONS = [
    *("MessageSend", "MessageProbe", "ExplicitReceive", "MessageCancel", "MessageDeliver"),
    *("ReceiptStatusNotice", "DeliveryStatusNotice", "Register", "MessageStatus"),
    *("DSList", "DSDelete", "DSFetch"),
]
TIME = r"\d\d-\d\d-\d\d-\d\d:\d\d"
SUBMISSION_ID = r"\b0[0-9A-Z]{15}\b"
SMS_STATES = "SELECT state FROM deliveries WHERE channel = 'sms'"


def table(title):
    """Return the rows in a section of the conformance page, as lists of cells."""
    section = CONFORMANCE.split(f"\n## {title}\n")[1].split("\n## ")[0]
    rows = [line.strip("|").split("|") for line in section.split("\n") if line.startswith("| ")]
    return [[cell.strip(" `") for cell in row] for row in rows[1:]]


def test_the_conformance_page_has_every_operation_tapdu_and_element():
    elements = {(str(element.number), element.name) for element in ELEMENTS.values()}
    assert {row[0] for row in table("Operations")} == set(OPERATIONS)
    assert {tuple(row[:2]) for row in table("TAPDUs")} == {(t.NUMBER, t.NAME) for t in TAPDUS}
    assert elements - {tuple(row[:2]) for row in table("Elements")} == set()


def test_the_conformance_page_says_never_of_exactly_the_causes_that_are_not_raised():
    packages = ("faces/terminal", "protocols/session", "protocols/tapdu")
    source = "".join(p.read_text() for name in packages for p in ROOT.glob(f"tlmau/{name}/*.py"))
    assert {cause: when.startswith("Never") for cause, when in table("Exceptions")} == {
        cause.value: not re.search(rf"(Cause|T330)\.{cause.name}\b", source) for cause in Cause
    }


def test_the_exchanges_show_every_operation_and_tapdu():
    headings = " ".join(re.findall(r"(?m)^## .*", EXCHANGES)).replace(",", "").split()
    assert set(OPERATIONS) - set(headings) == set()
    assert set(re.findall(r"(?m)^[<>] 3\.\d+: ([A-Z-]+):$", EXCHANGES)) == {t.NAME for t in TAPDUS}


def as_of_today(match):
    """Move a time so that it is as far from now as it is from the page's first one."""
    first, given = (
        datetime.strptime(f"{text}Z", "%y-%m-%d-%H:%M%z")
        for text in (re.search(TIME, EXCHANGES)[0], match[0])
    )
    return stamp((given - first) / timedelta(hours=1))


def without_times(line):
    """A session's number goes too, since it starts again with each minute."""
    return re.sub(rf"{TIME}(?:(/\d\d\d)?/\d\d$)?", r"TIME\1", line)


def test_the_exchanges_run_in_their_order_on_a_new_unit(rig):
    rig.provider("vola")
    for terminal in (ACME, BETA, GAMMA):
        rig.subscribers("add", terminal, "s3cret", document_store=terminal == GAMMA)
    real_ids = {}

    def with_real_ids(text):
        return re.sub(SUBMISSION_ID, lambda shown: real_ids[shown[0]], text)

    for session in re.findall(r"(?s)```text\n(.*?)\n```", EXCHANGES):
        terminal = rig.socket()
        for line in session.split("\n"):
            direction, text = line[0], line[2:]
            if direction == ">":
                terminal.write(re.sub(TIME, as_of_today, with_real_ids(text)))
                continue
            answer = terminal.line()
            if shown := re.search(SUBMISSION_ID, text):
                real_ids.setdefault(shown[0], answer.split()[-1])
            assert f"< {without_times(answer)}" == without_times(with_real_ids(line))
        assert terminal.line() is None
        eventually(lambda: ("delivered",) in rig.rows(SMS_STATES))  # For the notice.
    assert [sent.text for sent in rig.sent["vola"]] == ["Your order ships today."]
