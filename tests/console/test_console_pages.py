"""What the console's pages say, and what its verbs do, on a real unit."""

import csv
import os
import re
import signal
from datetime import UTC, datetime, timedelta

from tests.support.clients import connect, to
from tests.support.console import ADMIN, audited, logged_in
from tests.support.rig import ACME, BETA, eventually
from tests.support.scripted import refusing_url
from tlmau.client import Document, Flags, IpmId, Message, recipient

PNG = b"\x89PNG\r\n\x1a\n and so on"
HOSTILE = '"><script>x</script>\u202egnp'
AS_SHOWN = '"><script>x</script>\\u202egnp'


def sms(*endings, later=False, **fields):
    flags = Flags(deferred_delivery=datetime.now(UTC) + timedelta(hours=2) if later else None)
    people = tuple(recipient(f"sms:+39347{ending:07}") for ending in endings)
    return Message(to=people, flags=flags, **fields)


def numbers(page):
    return re.findall(r"<bdi>\+39347(\d{7})</bdi>", page.html)


def test_one_box_says_whether_it_arrived_and_why_not(rig):
    rig.provider("vola").switches.undeliverable.add("13")
    browser = logged_in(rig)
    for page, words in {
        "": "No traffic in the last hour",
        "search": "No messages yet",
        "queue": "The queue is empty",
        "terminals": "No terminals yet",
        "usage": "No usage on these days",
    }.items():
        assert words in browser.get(page).text
    with connect(rig) as acme:
        ack = acme.send(sms(12, 13, this_ipm=IpmId("Order-1")), "Hello")
        acme.send(sms(14, this_ipm=IpmId("3470000012")), "Hello")
        probe = acme.probe(sms(15))
    eventually(lambda: rig.states()[:3] == ["delivered", "failed", "delivered"])

    path = f"/console/messages/{ack.submission_id}"
    for any_id in (ack.submission_id.lower(), " order-1 "):
        assert browser.get("search", q=any_id).headers["Location"] == path
    story = browser.get(path).text
    assert "Of 2 recipients: 1 delivered, 1 failed" in story
    assert "It did not arrive. The operator doesn't know the number" in story
    assert re.search("It arrived.*Accepted.*Taken by the provider.*Delivered.*Order-1", story)
    assert "nothing was sent" in browser.get(f"messages/{probe.probe_id}").text

    pasted = browser.get("search", q="\u202a347 000 0013\u202c")
    assert numbers(pasted) == ["0000013"] and "doesn't know the number" in pasted.text
    assert "also a message's id" in browser.get("search", q="3470000012").text
    assert "No message has that id or recipient" in browser.get("search", q="nobody").text
    every = {"terminal": ACME, "channel": "sms", "backend": "vola", "since": "1h", "id": "order-1"}
    assert numbers(browser.get("search", **every, state="delivered")) == ["0000012"]
    for name, value in {"terminal": BETA, "channel": "fax", "backend": "x", "until": "1h"}.items():
        assert "Nothing matches" in browser.get("search", **every | {name: value}).text
    for span in ("1h", "24h", "7d"):
        overview = browser.get(span=span)
        assert (
            "Failed or unconfirmed 1 " in overview.text and '<rect class="failed"' in overview.html
        )
    assert re.search(r"vola Up \d+ s ago 0 \d", browser.get().text)
    assert "3470000012" not in rig.log_text

    for target, status, words in (
        ("search?since=soon", 400, "Since: write"),
        ("queue?state=hled", 400, 'did you mean "held"'),
        ("search?q=%3C%00%ff", 400, "Search"),
        ("search?before=" + "9" * 30, 400, "Before must be a whole number"),
        ("?span=1y", 400, "1h, 24h, 7d"),
        ("usage?first=x", 400, "Write the first day as"),
        ("usage.csv?by=colour", 400, "can't be split by"),
        ("store?terminal=x", 404, "no terminal x"),
        ("messages/x", 404, "No message has the id x"),
        ("messages/x/documents", 404, "No message has the id x"),
        (f"{path}/documents/0", 404, "no document 0"),
        ("templates/base.html", 404, "no such page"),
    ):
        answer = browser.get(target)
        assert (answer.status, words in answer.text) == (status, True), target


def test_the_overview_tells_of_a_failing_back_end_and_a_refused_reload(rig):
    with refusing_url() as url:
        rig.provider("vola", simulated=False, url=url, retry_after="1h")
        browser = logged_in(rig)
        with connect(rig) as acme:
            ack = acme.send(sms(1), "Hello")
        eventually(lambda: "vola is failing" in browser.get(f"messages/{ack.submission_id}").text)
        rig.config_path.write_text("[unti]")
        os.kill(rig.process.pid, signal.SIGHUP)
        eventually(lambda: rig.logged("reload_refused"))
        assert re.search(
            "reload was refused.*unti.*vola is failing.*In the queue 1 ", browser.get().text
        )

        rig.provider("vola", "spare", simulated=False, url=url, retry_after="1h")
        os.kill(rig.process.pid, signal.SIGHUP)
        eventually(lambda: rig.logged("reloaded"))
        assert "reload was refused" not in browser.get().text
        assert '<option value="spare">' in browser.get("search").html


def test_the_verbs_work_in_steps_and_ask_before_they_destroy(rig):
    rig.provider("vola")
    rig.provider("vola", "spare")
    browser = logged_in(rig)
    with connect(rig) as acme:
        many = acme.send(sms(*range(510), later=True), "Hello").submission_id
        few = acme.send(sms(900, 901, later=True), "Hello").submission_id
        assert "Held 1 recipient." in browser.act("hold", recipient="3470000007").text
        held = browser.act("hold", id=many).text
        assert "Held 509 recipients. 1 left alone because it is held." in held
        assert "Held 509" not in browser.get("queue").text

        first = browser.get(f"messages/{many}", to="+393470000400")
        assert numbers(first)[:2] == ["0000400", "0000000"] and first.html.count(" open>") == 1
        assert numbers(browser.get(first.next_page))[::49] == ["0000049", "0000098"]
        assert len(numbers(browser.get(f"messages/{many}", page=99))) == 10
        older = browser.get(browser.get("queue", state="held").next_page)
        assert numbers(older)[::49] == ["0000459", "0000410"]

        assert "sender asked for it to go later" in browser.get(f"messages/{few}").text
        assert "Retried 2 recipients. 510 left alone, each" in browser.act("retry").text
        question = browser.act("reroute", id=few)
        assert "no back end" in browser.act(**question.hidden, via="nowhere").text
        assert "Rerouted 2 recipients" in browser.act(**question.hidden, via="spare").text
        assert numbers(browser.get("queue", backend="spare")) == ["0000901", "0000900"]

        question = browser.act("delete", state="queued")
        assert "Delete 2 recipients?" in question.text and "cancelled" not in rig.states()
        last = acme.send(sms(902, later=True), "After the question").submission_id
        assert "Deleted 2 recipients" in browser.act(**question.hidden).text
    assert "Nothing to expire" in browser.act("expire", id=few).text
    question = browser.act("expire", id=many)
    assert "Expire 510 recipients?" in question.text
    assert "Expired 510 recipients" in browser.act(**question.hidden).text
    assert rig.states() == ["failed"] * 510 + ["cancelled"] * 2 + ["queued"]
    rig.change("UPDATE deliveries SET doubtful = 1 WHERE state = 'queued'")
    assert "may have gone. It will be sent again" in browser.get(f"messages/{last}").text
    assert "1 left alone because an earlier attempt may have gone" in browser.act("delete").text
    assert browser.act("shred").status == 400
    verbs = ("hold", "hold", "retry", "reroute", "delete", "expire")
    assert [row[:2] for row in audited(rig)[1:]] == [(ADMIN, f"queue {verb}") for verb in verbs]
    assert f"Queue expire anna id {many}; open recipients: 510" in browser.get("audit").text


def test_what_users_wrote_stays_text_and_no_document_can_run(rig):
    rig.provider("hermess")
    rig.subscribe(BETA, document_store=True, quota_messages=70)
    browser = logged_in(rig)
    body = (
        Document.of_text(HOSTILE, HOSTILE),
        Document(PNG, "image/png", "../città.png"),
        Document(b"<script>x</script>", "image/png"),
        Document(b"<svg onload='x'/>", "image/svg+xml", "a.svg"),
        Document(b"<script>x</script>", "text/html", "a.html"),
        Document.of_text("x" * 100_001),
    )
    options = {"cost_centre": "=1+<i>", "message_type": "ALERT"}
    with connect(rig) as acme:
        ack = acme.send(to(BETA, subject=HOSTILE), *body, options=options)
        for number in range(50):
            acme.send(to(BETA, subject=f"Note {number}"), "Hello")
    rig.change("UPDATE deliveries SET detail = ?", HOSTILE)  # As a provider's words.
    path = f"messages/{ack.submission_id}"
    for target in (
        path,
        f"{path}/documents",
        "search?id=" + ack.submission_id,
        f"store?terminal={BETA}",
    ):
        page = browser.get(target)
        assert AS_SHOWN in page.text
        assert not re.search("<script|<svg |<i>|\u202e", page.html)
        assert page.headers["Content-Security-Policy"].startswith("default-src 'none'; style-src")
    assert "<script" not in browser.get("search", q=HOSTILE).html
    assert "51 messages of 70" in page.text and "Note 49" not in page.text
    assert "Note 49" in browser.get(page.next_page).text
    assert re.search(f"{BETA} Document store 70 messages . 51", browser.get("terminals").text)
    assert ACME not in browser.get("terminals", name="beta").text

    shown = browser.get(f"{path}/documents")
    assert re.findall(r'<img src="[^"]*/documents/(\d)"', shown.html) == ["2"]
    assert "the first 100.0 kB" in shown.text
    for position, document in enumerate(body, start=1):
        answer = browser.get(f"{path}/documents/{position}")
        kind = (
            ("image/png", "inline") if position == 2 else ("application/octet-stream", "attachment")
        )
        disposition, name = answer.headers["Content-Disposition"].split("; filename=")
        assert (answer.headers["Content-Type"], disposition, answer.body) == (
            *kind,
            document.content,
        )
        assert re.fullmatch(r'"\w[\w.-]*"', name, re.ASCII)
        assert answer.headers["X-Content-Type-Options"] == "nosniff"
        assert answer.headers["Content-Security-Policy"].endswith("sandbox")
    assert audited(rig)[2:5] == [
        (ADMIN, "view documents", ack.submission_id),
        (ADMIN, "download document", f"{ack.submission_id} #1"),
        (ADMIN, "view picture", f"{ack.submission_id} #2"),
    ]

    by = ["terminal", "message_type", "cost_centre"]
    assert re.search(r"ALERT =1\+<i> 1 1 .* Total 51 51 ", browser.get("usage", by=by).text)
    rows = list(csv.reader(browser.get("usage.csv", by=by).html.splitlines()))
    assert [row[:4] for row in rows] == [
        [*by, "recipients"],
        [ACME, "", "", "50"],
        [ACME, "ALERT", "'=1+<i>", "1"],
    ]
