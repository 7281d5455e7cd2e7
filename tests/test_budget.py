import asyncio
import random

import pytest

from tlmau.budget import SMALL, Budget
from tlmau.limits import LimitSettings

MB = 10**6


def budget_of(megabytes):
    return Budget(LimitSettings(document_memory=megabytes * MB))


async def asking(budget, octets, owner):
    task = asyncio.create_task(budget.take(octets, owner))
    await asyncio.sleep(0)
    return task


def test_a_share_waits_for_room_and_smaller_ones_pass():
    async def scenario():
        budget = budget_of(40)
        first = await budget.take(30 * MB, "a")
        second = await asking(budget, 30 * MB, "b")
        await budget.take(SMALL, "c")
        await budget.take(MB, "c")
        assert (second.done(), budget.waiting, budget.held) == (False, 1, 31 * MB + SMALL)
        first.release()
        first.release()
        await second
        assert (budget.waiting, budget.held) == (0, 31 * MB + SMALL)

    asyncio.run(scenario())


def test_a_share_above_the_whole_budget_goes_alone_and_is_not_overtaken():
    async def scenario():
        budget = budget_of(40)
        first = await budget.take(5 * MB, "a")
        huge = await asking(budget, 100 * MB, "b")
        later = await asking(budget, 5 * MB, "c")
        first.release()
        share = await huge
        assert not later.done()
        share.shrink_to(10 * MB)
        await later

    asyncio.run(scenario())


def test_owners_take_turns():
    async def scenario():
        budget, served = budget_of(40), []

        async def use(owner):
            async with budget.hold(30 * MB, owner):
                served.append(owner)
                await asyncio.sleep(0)

        await asyncio.gather(*map(use, "aaaabc"))
        return "".join(served)

    assert asyncio.run(scenario()) == "aabcaa"


def test_one_owner_leaves_room_for_another():
    async def scenario():
        budget = budget_of(40)
        greedy = [await asking(budget, 10 * MB, "a") for _ in range(3)]
        await budget.take(10 * MB, "b")
        assert [task.done() for task in greedy] == [True, False, False]

    asyncio.run(scenario())


@pytest.mark.parametrize("seed", range(20))
def test_everyone_gets_through_within_the_budget_whoever_gives_up(seed):
    chance = random.Random(seed)

    async def scenario():
        budget = budget_of(40)

        async def use():
            async with budget.hold(chance.choice([MB, 4 * MB, 30 * MB]), chance.choice("abcd")):
                assert budget.held <= 40 * MB
                for _ in range(chance.randrange(3)):
                    await asyncio.sleep(0)

        tasks = [asyncio.create_task(use()) for _ in range(60)]
        for task in chance.sample(tasks, 25):
            await asyncio.sleep(0)
            task.cancel()
        await asyncio.wait(tasks, timeout=5)
        assert all(task.cancelled() or task.result() is None for task in tasks)
        assert (budget.held, budget.waiting) == (0, 0)

    asyncio.run(scenario())
