"""What the asyncio face adds: tasks that share a terminal, and cancellation."""

import asyncio

from tests.support.clients import ready, texts, to
from tests.support.rig import ACME, BETA
from tests.support.terminal import PATIENCE
from tlmau.client import AsyncTerminal, DeleteMode, IpmId, Refused, Register, Terminal


def run(scenario):
    asyncio.run(asyncio.wait_for(scenario, PATIENCE))


def test_both_faces_have_the_same_operations():
    def public(face):
        return {name for name in vars(face) if not name.startswith("_")}

    assert public(Terminal) == public(AsyncTerminal)


def test_tasks_that_share_a_terminal_each_get_their_own_answer(rig):
    async def submit(acme, number):
        ack = await acme.send(to(BETA if number % 2 else "NOBODY"), str(number))
        outcome = await acme.wait_for_outcome(ack)
        assert outcome.notices[0].content.submission_id == ack.submission_id
        return outcome.delivered

    async def scenario(sender, reader):
        async with await AsyncTerminal.connect(*sender) as acme:
            work = [
                *(submit(acme, n) for n in range(10)),
                acme.cancel("NONE"),
                acme.probe(to(BETA)),
            ]
            *delivered, refused, probe = await asyncio.gather(*work, return_exceptions=True)
            assert delivered == [False, True] * 5
            assert isinstance(refused, Refused)
            assert len((await acme.wait_for_outcome(probe)).reports) == 1
            assert await acme.receive() == []
            async with await AsyncTerminal.connect(*reader) as beta:
                await beta.register(Register(delete_mode=DeleteMode.MANUAL))
                await beta.delete((await beta.list_store())[0].retrieval_id)
                assert texts(await beta.fetch()) == ["3", "5", "7", "9"]
                pushed = asyncio.create_task(acme.next_output())
                await beta.send_receipt(f"terminal:{ACME}", IpmId("1"))
                assert (await pushed).content.subject_ipm.local_id == "1"

    run(scenario(ready(rig), ready(rig, BETA, document_store=True)))


def test_a_cancelled_request_leaves_its_answer_to_no_one(rig):
    async def scenario(sender):
        async with await AsyncTerminal.connect(*sender) as acme:
            tasks = [asyncio.create_task(acme.send(to(ACME, subject=s))) for s in ("out", "queued")]
            await asyncio.sleep(0)
            for task in tasks:
                task.cancel()
            ack = await acme.send(to(ACME, subject="kept"))
        out, kept = rig.rows("SELECT subject, submission_id FROM messages ORDER BY id")
        assert (out[0], kept) == ("out", ("kept", ack.submission_id))

    run(scenario(ready(rig)))
