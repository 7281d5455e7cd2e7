"""Large content goes into the store in pieces, and what comes to have no owner is removed."""

import asyncio
import random
from contextlib import closing

import pytest

from tests.service.mailbox.test_forwarding import forward
from tests.support.rig import ACME, BETA, GAMMA, eventually
from tests.support.service import TO_BETA, TO_GAMMA, collect, refusal, register, texts
from tlmau_store import Store, open_database, row_copy
from tlmau_store.tables import changes, messages, nodes, pieces, purging
from tlmau_store.tables.pieces import PIECE
from tlmau_store.tables.records import Change, Document

OCTETS = random.Random(1).randbytes(2 * PIECE + 5)
LARGE = (OCTETS, "TYPE=a/b")
COUNTS = "SELECT (SELECT count(*) FROM pieces), (SELECT count(*) FROM loose_contents)"


def with_store(location, steps):
    async def run():
        store = Store(location)
        try:
            await steps(store)
        finally:
            await store.close()

    asyncio.run(run())


def add(tx, *contents):
    messages.add(tx, [], [Document(1, n, "a/b", None, one) for n, one in enumerate(contents)])


def body(tx, message_id=1):
    return [one.content for one in messages.documents(tx, [message_id])[message_id]]


async def pieces_after_sweeping(store):
    while await store.write(pieces.sweep):
        pass
    return await store.read(lambda tx: tx.value("SELECT count(*) FROM pieces"))


def test_other_writes_pass_between_the_pieces_and_all_is_read_back(location):
    contents, text = [OCTETS, b"", b"x", OCTETS], "\0è😀" * (PIECE // 2)

    async def steps(store):
        async def write():
            async with store.writing_ahead([*contents, text]):
                await store.write(add, *contents)
                await store.write(changes.add, [Change(1, "d", "the text", "how", text)])

        writing, seen = asyncio.create_task(write()), set()
        while not writing.done():
            seen.add(await store.write(lambda tx: tx.value("SELECT count(*) FROM pieces")))
        assert {1, 2} <= seen
        assert await pieces_after_sweeping(store) == 6
        assert await store.read(body) == contents
        outlines = await store.read(messages.document_outlines, 1)
        assert [one[3] for one in outlines] == list(map(len, contents))
        assert (await store.read(changes.of_message, 1))["d"].text == text

    with_store(location, steps)


def test_shared_pieces_go_with_their_last_owner_one_at_a_time(location):
    async def steps(store):
        async with store.writing_ahead([OCTETS]):
            assert await pieces_after_sweeping(store) == 3
            await store.write(add, OCTETS)
        await store.write(messages.copy_documents, 1, 2)
        await store.write(purging.remove, [1])
        assert await pieces_after_sweeping(store) == 3
        assert await store.read(body, 2) == [OCTETS]
        await store.write(purging.remove, [2])
        await store.write(pieces.sweep)
        assert await store.read(lambda tx: tx.execute(COUNTS)) == [(2, 1)]
        assert await pieces_after_sweeping(store) == 0

    with_store(location, steps)


def test_a_node_whose_pieces_were_taken_back_writes_its_document_whole(location):
    async def steps(store):
        async with store.writing_ahead([OCTETS]):
            await store.write(lambda tx: nodes.take_back(tx, tx.node))
            await store.write(pieces.sweep)
            await store.write(add, OCTETS)
        assert await pieces_after_sweeping(store) == 0
        assert await store.read(body) == [OCTETS]

    with_store(location, steps)


def test_a_copy_of_the_store_has_the_pieces(location, tmp_path):
    async def steps(store):
        async with store.writing_ahead([OCTETS]):
            await store.write(add, OCTETS)

    with_store(tmp_path / "source.db", steps)
    with (
        closing(open_database(tmp_path / "source.db")) as source,
        closing(open_database(location)) as target,
        source.reading() as old,
        target.writing() as new,
    ):
        row_copy.replace_all(old, new, lambda *_: None)
        assert body(new) == [OCTETS]


def await_pieces(rig, count):
    eventually(lambda: rig.rows(COUNTS) == [(count, 0)])


@pytest.mark.parametrize("mode", [1, 2])
def test_a_repeat_a_draft_and_a_forwarding_add_no_pieces(rig, mode):
    acme, gamma = rig.terminal(), rig.terminal(GAMMA)
    register(acme, f"59: TLMAU-OPERATION: Recovery-{mode}")
    forward(rig.terminal(BETA), TO_GAMMA)
    acks = [acme.send(TO_BETA, LARGE, elements="THIS-IPM: LID=one") for _ in range(2)]
    assert acks[0]["SUBMISSION-ID"] == acks[1]["SUBMISSION-ID"]
    eventually(lambda: rig.rows("SELECT 1 FROM mailbox WHERE terminal = ?", GAMMA))
    await_pieces(rig, 3)
    assert gamma.take().body[0].content == OCTETS


@pytest.mark.parametrize("table", ["pieces", "messages"])
def test_a_refusal_leaves_no_pieces(rig, table):
    acme = rig.terminal()
    rig.break_table(table)
    assert refusal(acme.try_send(f"<TID={ACME}>", LARGE)).startswith("IPM-Not-Submitted")
    await_pieces(rig, 0)


def never_letting_go(_):
    pieces.let_go = lambda *_: None


def test_a_crash_keeps_the_pieces_that_were_acknowledged_and_no_others(rig):
    rig.in_child = never_letting_go
    acme = rig.terminal()
    for _ in range(2):
        acme.send(f"<TID={ACME}>", LARGE, elements="THIS-IPM: LID=one")
    assert rig.rows(COUNTS) == [(6, 2)]
    await_pieces(rig.restart(), 3)
    assert rig.terminal().take().body[0].content == OCTETS


def test_a_small_send_stays_behind_a_large_one(rig):
    acme = rig.terminal()
    for document in (LARGE, "after it"):
        acme.request(f"SEND:\n62: 1\n22: <TID={ACME}>", document)
    assert [acme.tapdu().name for _ in range(2)] == ["SEND-ACK"] * 2
    assert rig.rows("SELECT size FROM messages ORDER BY id") == [(len(OCTETS),), (8,)]


def test_a_long_converted_text_is_in_pieces(rig):
    acme, beta = rig.terminal(), rig.terminal(BETA)
    acme.send(f"{TO_BETA}\n=IA5", "\n".join(["città " * 10] * 20_000))
    eventually(lambda: rig.rows("SELECT 1 FROM mailbox"))
    assert rig.rows("SELECT text FROM changes") == [("",)]
    assert texts(collect(beta)) == ["\n".join(["citta " * 10] * 20_000)]
