"""The JSON API of a real unit. `Caller` checks each answer against the OpenAPI description."""

import base64
import json
from typing import get_args

from openapi_spec_validator import validate

from tests.support.api import DESCRIPTION, Caller, basic, serving
from tests.support.bank import http
from tests.support.project import ROOT
from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.service import TO_BETA, collect, fetch, register
from tlmau.faces.api import shapes
from tlmau.faces.api.refusals import Code
from tlmau.faces.api.routes import ROUTES
from tlmau.model.states import State

MANUAL = "".join((ROOT / f"docs/reference/{page}.md").read_text() for page in ("api", "states"))
SMS, FOR_BETA, FOR_GAMMA = "sms:+393471234567", f"terminal:{BETA}", f"terminal:{GAMMA}"
HELLO = {"to": [FOR_BETA], "text": "Hello"}
LATER = "2999-01-01T09:00:00+01:00"


def test_the_description_is_valid_and_it_and_the_manual_have_each_route_state_and_code():
    validate(DESCRIPTION)
    routes = {(route.method, route.path) for route in ROUTES} | {("GET", "/openapi.json")}
    assert routes == {
        (method.upper(), path.removeprefix("/api/v1"))
        for path, methods in DESCRIPTION["paths"].items()
        for method in methods
    }
    assert set(get_args(get_args(shapes.State)[0])) == {*State, "reachable"}
    words = [*map(" ".join, routes), *State, *(code.name.lower() for code in Code)]
    for shape in (shapes.NewMessage, shapes.Recipient, shapes.NewDocument):
        words += shape.__struct_fields__
    assert [word for word in words if f"`{word}`" not in MANUAL] == []


def test_status_and_report_give_each_recipient_its_exact_state(rig):
    rig.provider("vola")
    rig.provider("intime")
    rig.subscribe(BETA, document_store=True)
    rig.subscribe(GAMMA)
    acme = serving(rig)
    for path in ("/openapi.json", "/api/v1/openapi.json"):
        assert json.loads(http(rig, "GET", path, account=None)[1]) == DESCRIPTION
    quiet = {"address": TO_BETA, "report": "none"}
    sent = acme.submit(SMS, "sms:12", quiet, FOR_GAMMA, text="Perché", options={"Sender": "Shop"})
    tested = acme.submit("mms:+393471234567", options={"test": "yes"})
    eventually(lambda: acme.states(sent)[0] == "delivered")
    assert acme.states(sent.lower()) == ["delivered", "failed", "delivered", "awaiting_terminal"]
    assert not acme.get(f"/messages/{sent}")["final"]
    assert [(one.text, one.details["sender"]) for one in rig.sent["vola"]] == [("Perché", "Shop")]

    gamma = Caller(rig, GAMMA)
    gamma.get(f"/mailbox/{gamma.entries(1)[0]['id']}")  # It never acknowledges, and time runs out.
    rig.change("UPDATE deliveries SET expires_at = 1 WHERE state = 'awaiting_terminal'")
    reports = {one["submission_id"]: acme.get(f"/mailbox/{one['id']}") for one in acme.entries(2)}
    status = acme.get(f"/messages/{sent}")
    assert status["final"]
    assert reports[sent]["recipients"] == [status["recipients"][n] for n in (0, 1, 3)]
    assert [(one["recipient"], one["state"]) for one in reports[sent]["recipients"]] == [
        (SMS, "delivered"),
        ("sms:12", "failed"),
        (FOR_GAMMA, "unconfirmed"),
    ]
    assert status["recipients"][1]["diagnostic"] == "Unrecognized-OR-Name"
    assert [one["state"] for one in reports[tested]["recipients"]] == acme.states(tested)
    assert acme.states(tested) == ["handed_over"]

    probe = rig.terminal().ask(f"3.2: PROBE:\n22: TO: {TO_BETA}")["PROBE-ID"]
    assert acme.states(probe) == ["reachable"]


def test_a_key_gives_one_message_across_a_crash_and_belongs_to_one_terminal(rig):
    rig.subscribe(BETA, document_store=True)
    acme, key = serving(rig), {"Idempotency-Key": "order-7"}
    first = acme("POST", "/messages", HELLO, key)
    rig.restart()
    respelt = json.dumps({"priority": "normal", "text": "Hello", "to": [FOR_BETA]}, indent=1)
    assert acme("POST", "/messages", respelt, key)[:2] == (202, first.body)
    for change in ({"text": "Bye"}, {"subject": "s"}, {"report": "none"}):
        refusal = acme.refusal("POST", "/messages", HELLO | change, key)
        assert refusal == (409, "key_reused", "Idempotency-Key")
    for wrong in ("", "a b", "x" * 256, "\xff"):
        refusal = acme.refusal("POST", "/messages", HELLO, {"Idempotency-Key": wrong})
        assert refusal == (400, "invalid", "Idempotency-Key")
    assert Caller(rig, BETA)("POST", "/messages", HELLO, key).body["id"] != first.body["id"]
    assert rig.states() == ["delivered"] * 2


def test_a_message_is_cancelled_until_a_recipient_may_have_it_and_others_see_nothing(rig):
    rig.subscribe(BETA)
    rig.subscribe(GAMMA, document_store=True)
    acme, beta, gamma = serving(rig), Caller(rig, BETA), Caller(rig, GAMMA)
    deferred, fetched = acme.submit(FOR_BETA, deferred_until=LATER), acme.submit(FOR_BETA)
    entry = beta.entries(1)[0]["id"]
    for method, path, real, unreal in (
        ("GET", "/messages/{}", deferred, "0" * 16),
        ("PUT", "/messages/{}/cancellation", deferred, "0" * 16),
        ("GET", "/mailbox/{}", entry, "987"),
        ("PUT", "/mailbox/{}/acknowledgment", entry, "987"),
        ("DELETE", "/mailbox/{}", entry, "987"),
    ):
        foreign, missing = (gamma(method, path.format(one)) for one in (real, unreal))
        assert foreign.status == missing.status == 404
        assert str(foreign.body) == str(missing.body).replace(unreal, real)
    assert gamma.get("/mailbox") == {"entries": [], "next": None}

    for _ in range(2):
        cancelled = acme("PUT", f"/messages/{deferred}/cancellation").body
        assert [one["state"] for one in cancelled["recipients"]] == ["cancelled"]
    beta.get(f"/mailbox/{entry}")
    assert acme.refusal("PUT", f"/messages/{fetched}/cancellation") == (409, "too_late", "id")
    assert beta.refusal("DELETE", f"/mailbox/{entry}") == (409, "no_document_store", None)
    assert acme.states(fetched) == ["awaiting_terminal"]
    assert beta("PUT", f"/mailbox/{entry}/acknowledgment").status == 204
    assert (acme.states(fetched), beta.entries(0)) == (["delivered"], [])


def test_the_mailbox_is_the_one_that_sessions_use(rig):
    rig.subscribe(BETA, document_store=True)
    acme, beta, session = serving(rig), Caller(rig, BETA), rig.terminal(BETA)
    register(session, "81: MESSAGE-DELETE-MODE: Manual-Delete")
    picture = base64.b64encode(bytes(range(256))).decode()
    document = {"content": picture, "media_type": "image/png", "name": "a\r\nb.png"}
    subject = "<b>=1+1\x1b[2J\r\n3.13: CANCEL:"
    asks = {"address": FOR_BETA, "receipt": True}
    sent = acme.submit(asks, bcc=["sms:12"], subject=subject, documents=[document], report="none")
    for _ in range(4):
        acme.submit(FOR_BETA, priority="urgent", report="none")

    pages = [beta.get("/mailbox?limit=2")]
    while pages[-1]["next"]:
        pages.append(beta.get(f"/mailbox?limit=2&after={pages[-1]['next']}"))
    first, second, *_ = ids = [one["id"] for page in pages for one in page["entries"]]
    assert ([len(page["entries"]) for page in pages], len(set(ids))) == ([2, 2, 1], 5)
    assert beta.get("/mailbox?limit=5")["next"] is None
    message = beta.get(f"/mailbox/{first}")
    assert (message["originator"], message["subject"]) == (f"terminal:{ACME}", subject)
    assert message["documents"][0]["text"] == "Hello"
    assert message["documents"][1] == document | {"text": None}
    assert "sms:12" not in str(message)

    assert beta("PUT", f"/mailbox/{first}/acknowledgment").status == 204
    assert beta("DELETE", f"/mailbox/{second}").status == 204
    assert beta.refusal("DELETE", f"/mailbox/{second}") == (404, "not_found", "id")
    assert len(fetch(session, f"38: RETRIEVAL-ID: {ids[2]}")) == 1
    assert [one["state"] for one in beta.entries(4)] == ["kept", "out", "waiting", "waiting"]

    session.ask(f"3.6: EXPLICIT-RN:\n15: RECIPIENTS: <TID={ACME}>\n71: SUBJECT-IPM: LID={sent}")
    receipt = acme.get(f"/mailbox/{acme.entries(1)[0]['id']}")
    assert (receipt["about"], receipt["received"], receipt["automatic"]) == (sent, True, False)
    assert [one.name for one in collect(rig.terminal())] == ["RECEIPT-STATUS-NOTICE"]


def test_a_wrong_request_is_refused_by_name_and_stores_nothing(rig):
    acme = serving(rig, limits={"recipients": 2})
    for headers, refusal in (
        ({"Authorization": None}, (401, "unauthorized", "Authorization")),
        ({"Authorization": basic(ACME, "wrong")}, (401, "unauthorized", "Authorization")),
        ({"Authorization": basic(BETA)}, (401, "unauthorized", "Authorization")),
        ({"Content-Type": None}, (415, "not_json", "Content-Type")),
        ({"Content-Type": "text/plain; application/json"}, (415, "not_json", "Content-Type")),
        ({"Content-Type": "application/x-www-form-urlencoded"}, (415, "not_json", "Content-Type")),
        ({"Content-Type": "multipart/form-data"}, (415, "not_json", "Content-Type")),
        ({"Sec-Fetch-Site": "cross-site"}, (403, "foreign_page", "Sec-Fetch-Site")),
    ):
        assert acme.refusal("POST", "/messages", HELLO, headers) == refusal
    for change, field in (
        ({"to": []}, "to"),
        ({"cc": [SMS, SMS]}, "to"),
        ({"txet": "x"}, "txet"),
        ({"deferred_until": LATER, "deliver_by": LATER}, "deliver_by"),
    ):
        assert acme.refusal("POST", "/messages", HELLO | change) == (400, "invalid", field)
    for query in ("limit=0", "limit=1001", "limit=1&limit=1", "after=-1", "after=%FF", "page=2"):
        assert acme.refusal("GET", f"/mailbox?{query}") == (400, "invalid", query.split("=")[0])
    for path in ("/mailbox/" + "9" * 30, "/messages/%00%FF", "/messages/a%2Fb"):
        assert acme.refusal("GET", path) == (404, "not_found", "id")
    assert acme.refusal("GET", "/nothing") == (404, "not_found", None)
    assert acme("POST", "/messages/1/cancellation").headers["Allow"] == "PUT"
    assert [route.path for route in ROUTES if route.method == "POST" and not route.takes] == []
    assert rig.states() == []


def test_a_full_queue_and_a_failing_store_give_503(rig):
    rig.subscribe(BETA)
    acme = serving(rig, limits={"queue": 1})
    sent = acme.submit(FOR_BETA)
    assert acme.refusal("POST", "/messages", HELLO) == (503, "queue_full", None)
    acme("PUT", f"/messages/{sent}/cancellation")
    rig.break_table("messages")
    assert acme.refusal("POST", "/messages", HELLO) == (503, "store_failed", None)
    assert rig.states() == ["cancelled"]


def test_a_large_body_is_taken_from_a_terminal_only_and_only_up_to_the_limit(rig):
    rig.subscribe(BETA, document_store=True)
    acme = serving(rig, limits={"message_size": "2MB", "recipients": 10})

    def of_size(octets):
        content = base64.b64encode(bytes(octets)).decode()
        return {"to": [FOR_BETA], "documents": [{"content": content, "media_type": "a/b"}]}

    largest = json.dumps(of_size(2_000_000)).encode()
    assert acme("POST", "/messages", largest).status == 202
    assert acme("POST", "/messages", iter([largest[:9], largest[9:]])).status == 202  # Chunked.
    assert acme("POST", "/messages", HELLO | {"text": "è" * 1_000_000}).status == 202
    assert acme.refusal("POST", "/messages", of_size(2_000_001)) == (413, "too_large", "documents")
    assert acme.refusal("POST", "/messages", bytes(8_000_000))[::2] == (413, "Content-Length")
    assert rig.rows("SELECT size FROM messages") == [(2_000_000,)] * 3

    assert acme("POST", "/messages", largest, {"Authorization": basic(ACME, "x")}).status == 401
    refusal = acme.refusal("POST", "/messages", b"{", {"Content-Length": str(10**12)})
    assert refusal == (413, "too_large", "Content-Length")  # Without waiting for the rest.
