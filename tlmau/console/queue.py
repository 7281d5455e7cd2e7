"""The queue's page, and its verbs. What can't be undone is counted and confirmed first."""

from collections.abc import Sequence

from attrs import asdict, frozen

from tlmau.admin import queue
from tlmau.admin.overview import MOST_COUNTED, queue_depths
from tlmau.admin.queue import Order, Result, Verb
from tlmau.console.exchange import Page, Problem, Request, Response, Unit, redirect
from tlmau.console.filter_form import filter_of, listing
from tlmau.console.login import own_page, session_of
from tlmau_store import StoreError

_ASKED_ABOUT = (Verb.REROUTE, Verb.EXPIRE, Verb.DELETE)
_MOST_RESULTS = 100


@frozen
class Done:
    verb: Verb
    result: Result
    cut_short: str | None


async def page(unit: Unit, request: Request) -> Page:
    values = await listing(unit, request, filter_of(request), only_open=True)
    depths = await unit.store.survey(queue_depths, MOST_COUNTED)
    values |= {"verbs": list(Verb), "depths": depths, "most_counted": MOST_COUNTED}
    return Page("queue", values, 400 if values["problem"] else 200)


class Verbs:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._results: dict[str, Done] = {}  # By session, until its next page shows it.

    def take_result(self, request: Request) -> Done | None:
        return self._results.pop(session_of(request), None)

    async def act(self, request: Request) -> Page | Response:
        unit, order, back = self._unit, _order(request), own_page(request.raw("back"))
        ids = await unit.store.survey(queue.choose, unit.config, order)
        last_confirmed = request.number("up_to")
        if last_confirmed is not None:  # What has come in since was not confirmed.
            ids = [one for one in ids if one <= last_confirmed]
        elif order.verb in _ASKED_ABOUT:
            return await self._question(order, ids, back)
        await unit.store.write(queue.announce, order, len(ids))
        done = await self._carry_out(order, ids)
        if len(self._results) >= _MOST_RESULTS:
            del self._results[next(iter(self._results))]
        self._results[session_of(request)] = done
        return redirect(back)

    async def _question(self, order: Order, ids: Sequence[int], back: str) -> Page:
        unit, foreseen = self._unit, Result()
        for step in queue.steps(ids):
            foreseen.add(await unit.store.survey(queue.foresee, unit.config, order, step))
        values = {
            "verb": order.verb,
            "filter": asdict(order.filter),
            "foreseen": foreseen,
            "up_to": max(ids, default=0),
            "back": back,
            "backends": unit.config.backends,
        }
        return Page("confirm", values)

    async def _carry_out(self, order: Order, ids: Sequence[int]) -> Done:
        unit, result = self._unit, Result()
        try:
            for step in queue.steps(ids):
                result.add(await unit.store.write(queue.apply, unit.site, order, step))
        except StoreError as error:  # The steps before it stand, and the admin must know.
            return Done(order.verb, result, str(error))
        return Done(order.verb, result, None)


def _order(request: Request) -> Order:
    if request.text("verb") not in list(Verb):
        raise Problem(400, f"verb must be one of {', '.join(Verb)}")
    verb = Verb(request.text("verb"))
    via = request.text("via") if verb is Verb.REROUTE else ""
    return Order(verb, filter_of(request), request.admin, via or None)
