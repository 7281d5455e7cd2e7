"""Large messages take turns within the budget, and whoever stalls holds none of it."""

import asyncio
import base64
import json
import random
import socket
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest

from tests.support.api import Caller, serving
from tests.support.rig import ACME, BETA, eventually
from tests.support.service import listed, refusal, register
from tests.support.t62_terminal import T62Terminal
from tests.support.terminal import RawTerminal
from tlmau import spill
from tlmau.budget import SMALL, Budget
from tlmau.service import listings
from tlmau.service.mailbox import document_store

TO_BETA = f"<TID={BETA}>"
TEXT = "La città\n.\n..è pronta\n" * 20_000 + "fine"
OCTETS = random.Random(1).randbytes(500_000)
TIGHT = {"document_memory": "100kB"}  # Each of those goes alone.

both_framings = pytest.mark.parametrize("kind", [RawTerminal, T62Terminal])


def held(rig):
    with urlopen(f"http://{rig.http}/metrics") as answer:
        lines = answer.read().decode().splitlines()
    return next(float(one.split()[1]) for one in lines if one.startswith("tlmau_document_memory_b"))


@both_framings
def test_messages_above_the_budget_pass_beside_terminals_that_stall(rig, kind):
    serving(rig, limits=TIGHT)
    rig.subscribe(BETA)
    deaf = rig.terminal("222-3=DEAF")
    deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    deaf.send("<TID=222-3=DEAF>", (OCTETS * 20, "TYPE=a/b"))
    assert deaf.say("CSCC") == "RSCCP"
    assert deaf.line().startswith("CDS ")
    stalled = rig.terminal()
    stalled.request(f"SEND:\n62: 1\n22: {TO_BETA}")
    stalled.write(b"CDS 2 TYPE=a/b SIZE=500000\r\n" + OCTETS[:-1])

    rig.terminal_class = kind
    rig.terminal().send(TO_BETA, TEXT, TEXT[::-1])

    assert rig.terminal(BETA).take().texts == [TEXT, TEXT[::-1]]
    assert held(rig) == 0
    stalled.write(OCTETS[-1:])
    assert stalled.tapdu().name == "SEND-ACK"
    assert rig.rows("SELECT content FROM documents ORDER BY message_id DESC")[0] == (OCTETS,)


def with_room_only_when_told(folder):
    take = Budget.take

    async def take_later(self, octets, owner):
        while octets > SMALL and not (folder / "room").exists():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        return await take(self, octets, owner)

    Budget.take = take_later


def test_a_session_that_waits_for_room_is_not_idle_and_keeps_its_order(rig):
    rig.in_child = with_room_only_when_told
    rig.configure(limits={"idle": "300ms"}).subscribe(BETA)
    waiting = rig.terminal()
    for text in (TEXT, "after it"):
        waiting.request(f"SEND:\n62: 1\n22: {TO_BETA}", text)

    other = rig.terminal()
    other.send(TO_BETA, "small")
    assert other.line().startswith("CSA idle")
    (rig.folder / "room").touch()

    assert [waiting.tapdu().name for _ in range(2)] == ["SEND-ACK"] * 2
    assert [one.texts for one in rig.terminal(BETA).output()] == [["small"], [TEXT], ["after it"]]


def without_a_temporary_folder(folder):
    spill.temporary_folder = lambda: str(folder / "missing")


def test_without_a_spool_a_large_message_is_refused_for_now(rig):
    rig.in_child, rig.expected_faults = without_a_temporary_folder, {"document_not_read"}
    acme = rig.terminal()
    error = refusal(acme.try_send(f"<TID={ACME}>", TEXT))
    assert error.startswith("IPM-Not-Submitted") and "temporary folder" in error
    acme.send(f"<TID={ACME}>", "small")
    assert [one.texts for one in acme.output()] == [["small"]]


@both_framings
def test_what_exceeds_the_temporary_disk_is_refused_for_now_on_each_way_in(rig, kind):
    rig.terminal_class, rig.expected_faults = kind, {"document_not_read"}
    caller = serving(rig, limits={"temporary_disk": "400kB"})
    acme = rig.terminal()
    error = refusal(acme.try_send(f"<TID={ACME}>", (OCTETS, "TYPE=a/b")))
    assert error.startswith("IPM-Not-Submitted") and "limits.temporary_disk" in error
    body = json.dumps({"to": [f"terminal:{ACME}"], "text": TEXT})
    assert caller.refusal("POST", "/messages", body)[0] == 503
    with pytest.raises(HTTPError, match="503") as refused:
        urlopen(f"http://{rig.http}/ubimessaging/push", OCTETS)
    refused.value.close()
    assert rig.states() == []
    caller.submit(f"terminal:{ACME}", text="x" * 300_000)  # They have given their room back.


def test_a_message_that_has_no_room_on_its_way_out_stays_in_the_mailbox(rig):
    rig.terminal().send(f"<TID={ACME}>", (OCTETS, "TYPE=a/b"))
    acme = rig.configure(limits={"temporary_disk": "400kB"}).restart().terminal()
    assert acme.say("CSCC") == "RSCCP"
    assert acme.line().startswith("CSA the temporary folder failed")
    acme = rig.configure(limits={"temporary_disk": "1MB"}).restart().terminal()
    assert acme.take().body[0].content == OCTETS


def test_a_long_text_goes_to_t61_terminals_converted_and_on_record(rig):
    names = [BETA, "222-3=GAMMA"]
    terminals = [rig.terminal(name, "CHARSET=T.61") for name in names]
    rig.terminal().send(",".join(f"<TID={name}>" for name in names), "“x” è\n" * 20_000 + "!")
    for terminal in terminals:
        deliver = terminal.take()
        assert deliver.body[0].content == b'"x" \xc1e\r\n' * 20_000 + b"!"
        assert terminal.rest() == []
    assert rig.rows("SELECT length(text) FROM changes") == [(120_001,)]
    assert rig.rows("SELECT count(converted) FROM deliveries") == [(2,)]


def test_a_long_heading_waits_for_its_body_and_a_refusal_names_its_line(rig):
    acme, padding = rig.terminal(), "// " + "x" * 300_000
    acme.send(f"<TID={ACME}>", "Hello", elements=f"{padding}\n26: Long")
    deliver = acme.take()
    assert (deliver["SUBJECT"], deliver.texts) == ("Long", ["Hello"])
    foreign = f"{padding}\nFROM: {TO_BETA}"
    assert "line 5" in refusal(acme.try_send(f"<TID={ACME}>", "Hello", elements=foreign))


def test_a_long_draft_is_resumed(rig):
    acme = rig.terminal()
    register(acme, "59: TLMAU-OPERATION: Recovery-2")
    acme.request(f"SEND:\n62: 1\n22: <TID={ACME}>", (OCTETS, "TYPE=a/b MORE"))
    acme.until("RDPBP 3 1")
    again = rig.terminal()
    again.write(f"CDC 3 1 SESSION={acme.session} SIZE=3\r\nend".encode())
    assert again.tapdu().name == "SEND-ACK"
    assert again.take().body[0].content == OCTETS + b"end"


def with_short_pages(_):
    listings.PAGE = document_store.PAGE = 3


@both_framings
@pytest.mark.parametrize("count", [6, 7])
def test_a_listing_of_several_pieces_is_one_document(rig, kind, count):
    rig.in_child, rig.terminal_class = with_short_pages, kind
    acme = rig.terminal(document_store=True)
    rig.subscribe(BETA)
    waiting = [acme.send(f"<TID={ACME}>,{TO_BETA}", "x")["SUBMISSION-ID"] for _ in range(count)]
    assert len(listed(acme)) == count
    assert acme.ask("STATUS-QUERY:").all("REPORTED-MESSAGE-ID") == waiting


@both_framings
def test_a_long_notice_keeps_its_place_among_short_ones(rig, kind):
    rig.terminal_class = kind
    acme = rig.terminal()
    for count in (1, 2000, 2):
        acme.send(",\n".join(f"<TID=nobody{n}>" for n in range(count)), "Hello")
    assert [len(notice.groups()) for notice in acme.output()] == [1, 2000, 2]


def test_the_api_takes_and_gives_a_message_above_the_budget(rig):
    acme = serving(rig, limits=TIGHT)
    rig.subscribe(BETA)
    text, content = '"\\\0😀' * 100_000, base64.b64encode(OCTETS).decode()
    acme.submit(
        f"terminal:{BETA}", text=text, documents=[{"media_type": "a/b", "content": content}]
    )
    beta = Caller(rig, BETA)
    (entry,) = beta.entries(1)
    documents = beta.get(f"/mailbox/{entry['id']}")["documents"]
    assert [(one["text"], one["content"]) for one in documents] == [(text, None), (None, content)]
    wrong = json.dumps({"to": ["sms:"], "text": text})
    assert acme.refusal("POST", "/messages", wrong) == (400, "invalid", "to[0]")
    eventually(lambda: held(rig) == 0)
