"""Heavy work runs in processes that have limits, and one owner's can't hold up another's."""

import asyncio
import os
import signal
import time
from pathlib import Path

import pytest

from tests.support import jobs
from tlmau.conversion import workers as module
from tlmau.conversion.text.alphabets import GSM
from tlmau.conversion.text.fitting import fit
from tlmau.conversion.workers import HEAVY, NoWorker, TooCostly, Workers
from tlmau.limits import LimitSettings
from tlmau.model.message import Conversion
from tlmau.model.reports import Undeliverable, Unfit


def with_workers(scenario, **limits):
    async def run():
        workers = Workers(LimitSettings(**limits))

        def heavy(function, *arguments, owner="a", key=None):
            call = workers.run(function, *arguments, size=HEAVY, owner=owner, key=key)
            return asyncio.ensure_future(call)

        try:
            async with asyncio.timeout(60):
                return await scenario(workers, heavy)
        finally:
            workers.close()

    return asyncio.run(run())


async def until(look):
    while not look():  # noqa: ASYNC110
        await asyncio.sleep(0.01)


def test_light_work_starts_no_process_and_heavy_work_reuses_one():
    async def scenario(workers, heavy):
        assert await workers.run(os.getpid, size=10, owner="a") == os.getpid()
        assert workers.running == 0
        assert await heavy(os.getpid) == await heavy(os.getpid) != os.getpid()

    with_workers(scenario)


def test_a_refusal_comes_back_as_it_was_raised():
    async def scenario(workers, heavy):
        assert (await heavy(fit, "1½", GSM, Conversion.ALLOWED)).text == "1 1/2"
        with pytest.raises(Undeliverable, match=r"U\+0645") as refusal:
            await heavy(fit, "م", GSM, Conversion.ALLOWED)
        assert isinstance(refusal.value.failure, Unfit)

    with_workers(scenario)


@pytest.mark.parametrize(
    ("call", "limits", "cause"),
    [
        ((time.sleep, 600), {"worker_time": 2}, r"more than 2s \(limits.worker_time\)"),
        ((bytearray, 500_000_000), {}, r"more than 450 MB \(limits.worker_memory\)"),
        ((os.abort,), {}, "crashed a worker"),
    ],
)
def test_a_call_that_breaks_its_worker_fails_alone_and_once(call, limits, cause):
    async def scenario(workers, heavy):
        for _ in range(2):
            with pytest.raises(TooCostly, match=cause):
                await heavy(*call, key="message")
        assert await heavy(len, "abc") == 3
        assert workers.calls.total() == 2

    with_workers(scenario, **limits)


def test_calls_with_one_key_share_one_result():
    async def scenario(workers, heavy):
        same = await asyncio.gather(*(heavy(os.urandom, 8, key=1) for _ in range(3)))
        assert set(same) == {await heavy(os.urandom, 8, key=1)}
        assert await heavy(os.urandom, 8, key=2) not in same

    with_workers(scenario)


def test_one_owner_never_has_every_worker(tmp_path):
    async def scenario(workers, heavy):
        stuck = [heavy(jobs.wait_for_file, tmp_path / "go") for _ in range(3)]
        assert await heavy(len, "abc", owner="b") == 3
        (tmp_path / "go").touch()
        await asyncio.gather(*stuck)

    with_workers(scenario)


def test_owners_take_turns():
    async def scenario(workers, heavy):
        calls = [(owner, heavy(time.monotonic, owner=owner)) for owner in "aaaabbc"]
        times = [(await call, owner) for owner, call in calls]
        assert "".join(owner for _, owner in sorted(times)) == "aabcaba"

    with_workers(scenario, workers=1)


def test_a_worker_that_died_while_idle_or_is_told_to_stop_fails_nothing():
    async def scenario(workers, heavy):
        os.kill(first := await heavy(os.getpid), signal.SIGTERM)
        assert await heavy(os.getpid) == first
        os.kill(first, signal.SIGKILL)
        await asyncio.to_thread(os.waitid, os.P_PID, first, os.WEXITED | os.WNOWAIT)
        assert await heavy(os.getpid) != first

    with_workers(scenario)


def test_an_idle_worker_ends(monkeypatch):
    async def scenario(workers, heavy):
        process = Path(f"/proc/{await heavy(os.getpid)}")
        await until(lambda: not process.exists())
        await until(lambda: workers.running == 0)
        assert await heavy(len, "abc") == 3

    monkeypatch.setattr(module, "_IDLE_SECONDS", 0.01)
    with_workers(scenario)


def test_closing_ends_the_calls_without_blaming_them(tmp_path):
    async def scenario(workers, heavy):
        calls = [heavy(jobs.wait_for_file, tmp_path / "never") for _ in range(2)]
        await until(lambda: (tmp_path / "never.awaited").exists())
        workers.close()
        for call in calls:
            with pytest.raises(NoWorker, match="stopping"):
                await call

    with_workers(scenario)


def test_an_error_with_arguments_of_its_own_comes_back_whole():
    async def scenario(workers, heavy):
        with pytest.raises(ValueError, match="octet 3: it ends here") as error:
            await heavy(jobs.cut_short)
        assert error.value.needed == 9

    with_workers(scenario)
