"""Stop many journeys through one unit at the same step of each, so that one kill tests them all.

`install` runs in the unit's process. A step is any write that changes the store. The test's plan
names a point: 0 is before a journey's first commit, 1 is after it, 2 is before its second. A write
that is stopped before its commit is rolled back. In either case its caller never hears back, and
the journey does nothing more until the test kills the process.
"""

import asyncio
import json
from collections import defaultdict
from contextvars import ContextVar
from functools import partial

from tlmau.backends import LinkedBackend
from tlmau.backends.spools import inbox
from tlmau.server.running_backends import _RunningBackend
from tlmau.service.mailbox.lending import Loan, lend
from tlmau.service.submission.in_parts import NewPart
from tlmau.service.work import Submission
from tlmau_store import Store
from tlmau_store.tables.return_paths import note_answers

LOCAL = "local"  # The journey of all that no back end does, unless a message's text names another.
POLLED = ("report", "take_in", "gather")

_STEP_BY_FUNCTION = {
    "Queue.claim": "claim",
    "Queue.record": "record",
    "Reports.record": "report",
    "LinkKeeper._gather": "gather",
    "Operations.open_session.<locals>.number": "log_on",
}
_journey = ContextVar("journey", default=LOCAL)


def write_plan(folder, **plan):
    (folder / "plan.new").write_text(json.dumps(plan))
    (folder / "plan.new").rename(folder / "plan")


def read_trace(folder, name):
    """Return what each journey has done under the plan of this name."""
    path, trace = folder / f"{name}.trace", defaultdict(list)
    for line in path.read_text().split("\n")[:-1] if path.exists() else ():
        journey, _, what = line.partition(" ")
        trace[journey].append(what)
    return trace


class _Stopper:
    def __init__(self, folder):
        self._folder = folder
        self._plan = {}
        self._done, self._stopped = defaultdict(int), set()
        self._polling = defaultdict(asyncio.Lock)
        self._for_ever = []

    def _in_force(self):
        plan = json.loads((self._folder / "plan").read_text())
        if plan != self._plan:
            self._plan, self._done, self._stopped = plan, defaultdict(int), set()
        return bool(plan)

    def _trace(self, journey, what):
        with (self._folder / f"{self._plan['name']}.trace").open("a") as file:
            file.write(f"{journey} {what}\n")

    def write(self, really_write, function, run, journey):
        if journey is None or not self._in_force():
            return really_write(run)
        name = getattr(function, "func", function).__qualname__
        step, answer = _STEP_BY_FUNCTION.get(name, name), asyncio.Future()

        def committed(write):
            result, notes, goes_on = write.result()
            for note in notes:
                self._trace(journey, note)
            if goes_on:
                answer.set_result(result)
            else:
                self._for_ever.append(answer)

        before = []

        def attempt(tx):
            """On PostgreSQL a group may be rolled back and run again. The step counts once."""
            if not before:
                before.extend((self._done[journey], journey in self._stopped))
            self._done[journey], was_stopped = before
            if not was_stopped:
                self._stopped.discard(journey)
            return self._try(tx, run, journey, step)

        really_write(attempt).add_done_callback(committed)
        return answer

    def _try(self, tx, run, journey, step):
        if journey in self._stopped:
            return None, [], False
        changes, point = tx.changes, 2 * self._done[journey]
        tx.execute("SAVEPOINT step")
        result = run(tx)
        if tx.changes == changes:
            return result, [], True
        if self._plan["point"] == point:
            self._stopped.add(journey)
            tx.execute("ROLLBACK TO step")
            return None, [f"stopped before {step}"], False
        if self._plan["point"] == point + 1:
            self._stopped.add(journey)
            return None, [step, "stopped"], False
        self._done[journey] += 1
        return result, [step], True

    def watch(self, journey, backend):
        """Trace the hand-over, and hold polls back: an early report would hide a second sending."""

        def traced(method):
            async def call(jobs):
                async with self._polling[journey]:
                    answers = await method(jobs)
                if self._in_force():
                    self._trace(journey, method.__name__.upper())
                return answers

            return call

        async def in_its_turn(desk, collect=backend.collect):
            async with self._polling[journey]:
                _journey.set(journey if self._in_force() else None)  # Else it is the last round's.
                if not self._in_force() or self._is_to_be_polled(journey):
                    await collect(desk)

        backend.prepare, backend.confirm = traced(backend.prepare), traced(backend.confirm)
        backend.collect = in_its_turn

    def watch_link(self, journey, backend, desk):
        """Trace the sending. Hold receipts back as polls are, and give each part its own commit."""

        async def followed(outcomes):
            async for some in outcomes:
                if self._in_force():
                    self._trace(journey, "CONFIRM")
                yield some

        async def in_its_turn(reports, record=desk.record):
            while self._in_force() and not self._is_to_be_polled(journey):  # noqa: ASYNC110
                await asyncio.sleep(0.005)
            return await record(reports)

        async def one_by_one(parts, *how, gather=desk.gather):
            for part in parts:
                await gather([part], *how)

        backend.send = lambda tickets, send=backend.send: followed(send(tickets))
        desk.record, desk.gather = in_its_turn, one_by_one

    def _is_to_be_polled(self, journey):
        coming = self._plan["commits"][journey][self._done[journey] :]
        return journey not in self._stopped and coming and coming[0] in POLLED


def install(folder):
    stopper, write_merged, run = _Stopper(folder), Store.write_merged, _RunningBackend.run

    def stoppable(store, function, steps, journey):
        def really_write(steps):
            return write_merged(store, lambda tx, _: [steps(tx)], None)

        return stopper.write(really_write, function, steps, journey)

    def write_one(store, steps, *args):
        return stoppable(store, steps, lambda tx: steps(tx, *args), _journey.get())

    def write_item(store, steps, item):
        journey = item.body[0].text.split()[0] if isinstance(item, Submission) else LOCAL
        return stoppable(store, steps, lambda tx: steps(tx, [item])[0], journey)

    async def run_watched(carrier, predecessor):
        _journey.set(carrier.health.name)
        stopper.watch(carrier.health.name, carrier.backend)
        if isinstance(carrier.backend, LinkedBackend):
            stopper.watch_link(carrier.health.name, carrier.backend, carrier.collector)
        await run(carrier, predecessor)

    Store.write = Store.claim = write_one
    Store.write_merged, _RunningBackend.run = write_item, run_watched
    inbox.STILL_SECONDS = 0


def install_for_logins(folder):
    """Stop only what is written for logins. A journey is a terminal, and has its id."""
    stopper, write, write_merged = _Stopper(folder), Store.write, Store.write_merged

    def stoppable(store, function, steps, box):
        def really_write(steps):
            return write_merged(store, lambda tx, _: [steps(tx)], None)

        return stopper.write(really_write, function, steps, box.partition("/")[0])

    async def note_each(store, references):
        """A note that is stopped must not hold up those of the other journeys."""
        for reference in references:
            sql = "SELECT mailbox FROM return_paths WHERE reference = ?"
            box = await store.read(lambda tx: tx.value(sql, reference))  # noqa: B023
            stoppable(store, note_answers, partial(note_answers, references=[reference]), box)

    def write_one(store, steps, *args):
        if steps is note_answers:
            return asyncio.ensure_future(note_each(store, *args))
        if steps is lend:
            return stoppable(store, steps, lambda tx: steps(tx, *args), args[0])
        return write(store, steps, *args)

    def write_item(store, steps, item):
        if not isinstance(item, Submission | Loan | NewPart):
            return write_merged(store, steps, item)
        box = item.path.mailbox if isinstance(item, NewPart) else item.terminal
        return stoppable(store, steps, lambda tx: steps(tx, [item])[0], box)

    Store.write, Store.write_merged = write_one, write_item
