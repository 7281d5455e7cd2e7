"""Run all work whose cost grows with a document, where it can hold up nobody.

Workers are processes. They start when they are needed and end when they are idle. Each call has a
cap on time and memory, and one that breaks it, or kills its worker, fails alone.
"""

import asyncio
import os
import pickle
import subprocess
import sys
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, NamedTuple, TypeVar, cast

from tlmau.conversion.worker_process import LENGTH_OCTETS, give_freed_memory_back
from tlmau.fair_queue import FairQueue
from tlmau.limits import DEFAULT_LIMITS, LimitSettings
from tlmau.model.reports import Diagnostic, Reason, Undeliverable
from tlmau.settings import write_duration

T = TypeVar("T")

LIGHT = 4096  # Octets. Up to here, the way to a worker and back costs more than the work.
HEAVY = LIGHT + 1  # The size to give for a picture, whose own says nothing of its cost.

_SLICE_SECONDS = 0.005  # Of light work, before the loop gets a turn.
_IDLE_SECONDS = 10
_START_SECONDS = 60
_KEPT_OCTETS = 40_000_000  # Of results, though one always fits.
_KEPT_RESULTS = 64


class TooCostly(Undeliverable):
    """The call broke its worker's limits, or killed it. It would do so again."""

    def __init__(self, problem: str) -> None:
        detail = f"working on it {problem}"
        super().__init__(Diagnostic.CONVERSION_IMPRACTICAL, detail, Reason.CONVERSION_NOT_PERFORMED)


class NoWorker(Exception):
    """None could be started, or the unit is stopping. The call is not at fault."""


class _Ended(NamedTuple):
    result: Any
    error: Exception | None
    octets: int = 0


class _Process:
    """Its methods block, apart from `kill`."""

    def __init__(self, memory: int) -> None:
        give_freed_memory_back()  # The unit too handles the documents that a worker does.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tlmau.conversion.worker_process", str(memory)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._calls = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> _Ended | None:
        try:
            pickle.dump((function, arguments), self._calls, pickle.HIGHEST_PROTOCOL)
            self._calls.flush()
        except BrokenPipeError:
            return None
        return self.answer()

    def answer(self) -> _Ended | None:
        """Return None if the worker has died."""
        try:
            octets = int.from_bytes(self._answers.read(LENGTH_OCTETS))
            result, error = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            return None
        return _Ended(result, error, octets)

    def kill(self) -> None:
        self._process.kill()

    def wait(self) -> None:
        self._process.wait()

    def end(self) -> None:
        self.kill()
        self.wait()
        for pipe in (self._calls, self._answers):
            with suppress(OSError):
                pipe.close()


class Workers:
    """Use it on one event loop. Owners take turns, and no one owner gets every worker."""

    def __init__(self, limits: LimitSettings = DEFAULT_LIMITS) -> None:
        self.calls: Counter[str] = Counter()  # Those that reached a worker, by how they ended.
        self._limits = limits
        self._threads = ThreadPoolExecutor(2 * limits.workers, "worker")
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._owners: Counter[str] = Counter()  # The calls that each has under way.
        self._waiting: FairQueue[asyncio.Future[None]] = FairQueue()
        self._under_way: dict[Hashable, asyncio.Task[_Ended]] = {}
        self._kept: OrderedDict[Hashable, _Ended] = OrderedDict()
        self._resting: asyncio.TimerHandle | None = None
        self._light_seconds = 0.0
        self._closed = False

    @property
    def running(self) -> int:
        return len(self._idle) + len(self._busy)

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    async def run(
        self,
        function: Callable[..., T],
        *arguments: Any,
        size: int,
        owner: str,
        key: Hashable | None = None,
    ) -> T:
        """Return what `function` returns, or raise what it raises, or TooCostly or NoWorker.

        `size` is that of its input, and light work is done at once. `owner` is whose work it is,
        such as a terminal. Calls of one function with the same `key` share one result.
        """
        if size <= LIGHT:
            return await self._run_here(function, arguments)
        if key is None:
            ended = await self._run_in_turn(function, arguments, owner)
        else:
            ended = await self._run_once((function, key), function, arguments, owner)
        if ended.error:
            raise ended.error.with_traceback(None)
        return cast(T, ended.result)

    def close(self) -> None:
        """Kill the workers. Calls that are under way or waiting raise NoWorker."""
        self._closed = True
        for process in (*self._busy, *self._idle):
            process.kill()
            process.wait()  # The unit may end before any thread has, and leave it behind.
        self._rest()

    async def _run_here(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        if self._light_seconds > _SLICE_SECONDS:
            self._light_seconds = 0
            await asyncio.sleep(0)
        started = time.monotonic()
        try:
            return function(*arguments)
        finally:
            self._light_seconds += time.monotonic() - started

    async def _run_once(
        self, key: Hashable, function: Callable[..., Any], arguments: tuple[Any, ...], owner: str
    ) -> _Ended:
        async def run_and_keep() -> _Ended:
            try:
                ended = self._kept[key] = await self._run_in_turn(function, arguments, owner)
            finally:
                del self._under_way[key]
            kept = self._kept
            while len(kept) > _KEPT_RESULTS or (
                len(kept) > 1 and sum(one.octets for one in kept.values()) > _KEPT_OCTETS
            ):
                kept.popitem(last=False)
            return ended

        if key in self._kept:
            self._kept.move_to_end(key)
            self._rest_later()
            return self._kept[key]
        if key not in self._under_way:
            task = self._under_way[key] = asyncio.create_task(run_and_keep())
            # All who waited may have left by then, and asyncio logs an error that nobody has seen.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(self._under_way[key])

    async def _run_in_turn(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], owner: str
    ) -> _Ended:
        turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._waiting.put((owner,), turn)
        self._give_turns()
        try:
            await turn
            return await self._run_in_a_worker(function, arguments)
        except NoWorker as error:
            raise NoWorker(f"no worker could do it: {error}") from None
        finally:
            if turn.done() and not turn.cancelled():
                self._owners -= Counter([owner])
                self._give_turns()
            self._rest_later()

    def _give_turns(self) -> None:
        most = self._limits.workers
        while self._owners.total() < most:
            has_room = (
                one for one in self._waiting.turns() if self._owners[one] < max(most - 1, 1)
            )
            if (owner := next(has_room, None)) is None:
                return
            if not (turn := self._waiting.take_from(owner)).cancelled():
                self._owners[owner] += 1
                turn.set_result(None)

    async def _run_in_a_worker(
        self, function: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> _Ended:
        process, limits = await self._take_process(), self._limits
        ended = None
        try:
            ended = await self._within(
                limits.worker_time, process, process.call, function, arguments
            )
        except TimeoutError:
            longest = write_duration(limits.worker_time)
            return self._fail("too_slow", f"took more than {longest} (limits.worker_time)")
        finally:
            self._busy.remove(process)
            if ended and not self._closed:
                self._idle.append(process)
            else:
                self._threads.submit(process.end)
        if self._closed:
            raise NoWorker("the unit is stopping")
        if ended is None:
            return self._fail("crashed", "crashed a worker, or exceeded limits.worker_memory")
        if isinstance(ended.error, MemoryError):
            most = f"{limits.worker_memory // 10**6} MB"
            return self._fail("too_large", f"needs more than {most} (limits.worker_memory)")
        self.calls["done"] += 1
        return ended

    async def _take_process(self) -> _Process:
        while self._idle:
            if (process := self._idle.pop()).is_alive:
                self._busy.add(process)
                return process
            self._threads.submit(process.end)
        if self._closed:
            raise NoWorker("the unit is stopping")
        try:
            self._busy.add(process := _Process(self._limits.worker_memory))
        except OSError as error:
            raise NoWorker(str(error)) from None
        has_started = None
        try:
            with suppress(TimeoutError):
                has_started = await self._within(_START_SECONDS, process, process.answer)
        finally:
            if not has_started:
                self._busy.remove(process)
                self._threads.submit(process.end)
        if not has_started:
            raise NoWorker("its process didn't start")
        return process

    async def _within(
        self, seconds: float, process: _Process, wait: Callable[..., T], *arguments: Any
    ) -> T:
        """Killing the process is what ends the thread's wait."""
        waiting = asyncio.get_running_loop().run_in_executor(self._threads, wait, *arguments)
        try:
            return await asyncio.wait_for(waiting, seconds)
        except BaseException:
            process.kill()
            raise

    def _fail(self, outcome: str, problem: str) -> _Ended:
        self.calls[outcome] += 1
        return _Ended(None, TooCostly(problem))

    def _rest_later(self) -> None:
        if self._resting:
            self._resting.cancel()
        self._resting = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._rest)

    def _rest(self) -> None:
        self._kept.clear()
        while self._idle:
            self._threads.submit(self._idle.pop().end)
