"""Make what a provider gets of a message, once for all the recipients that share its Content.

`convert` does the work where it holds up nobody, and `converted` then returns the result.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from attrs import evolve

from tlmau.backends.base import Content, ProviderError, Surroundings
from tlmau.conversion.workers import LIGHT, NoWorker, TooCostly, Workers
from tlmau.model.reports import Diagnostic, Failure, Undeliverable

T = TypeVar("T")

_OCTETS_IN_A_CHARACTER = 4
_ROOM_FOR_THE_DROPPED = 2**16  # Octets of emoji and invisible marks, which an SMS leaves out.


async def convert(
    workers: Workers, function: Callable[..., Any], content: Content, *arguments: Hashable
) -> None:
    """Call `function(content, *arguments)`, and keep what it returns or why it refuses."""
    if (function, arguments) in content.made:
        return
    weight = content.weight
    try:
        made = await workers.run(
            function,
            content if weight <= LIGHT else evolve(content, changes=(), identity=None),
            *arguments,
            size=weight,
            owner=content.originator,
            key=content.identity and (content.identity, arguments),
        )
    except Undeliverable as error:
        made = error.failure
    content.made[function, arguments] = made


def converted(function: Callable[..., T], content: Content, *arguments: Hashable) -> T:
    """Return what `convert` kept, or raise Undeliverable. What it didn't see is converted now."""
    made = content.made.get((function, arguments))
    if isinstance(made, Failure):
        raise Undeliverable.of(made)
    return function(content, *arguments) if made is None else cast(T, made)


async def parse(
    surroundings: Surroundings, read: Callable[..., T], *arguments: object, size: int
) -> T:
    """Read what a provider has sent. If that breaks a worker's limits, it is a ValueError."""
    try:
        return await surroundings.workers.run(read, *arguments, size=size, owner=surroundings.name)
    except TooCostly as error:
        raise ValueError(error.failure.detail) from None
    except NoWorker as error:
        raise ProviderError(str(error)) from None


def check_sms(content: Content, longest: int) -> None:
    """Refuse, without reading it, what no conversion can make an SMS of so many characters."""
    content.check_is_text("an SMS")
    size = sum(len(document.content) for document in content.body)
    if size > _OCTETS_IN_A_CHARACTER * longest + _ROOM_FOR_THE_DROPPED:
        detail = f"the text has {size} octets, and the limit is {longest} characters"
        raise Undeliverable(Diagnostic.CONTENT_TOO_LONG, detail)
