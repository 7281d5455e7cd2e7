"""Run a pure function whose cost grows with a heading or a list, wherever that costs least."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from tlmau.conversion.workers import LIGHT, TooCostly
from tlmau.service.work import Site

T = TypeVar("T")

BRIEF = 2**15  # Octets. Up to here, a thread is done long before a worker has started.
HEADING_GROWTH = 20  # From a heading's octets to its recipients' rows and values.


async def offload(
    site: Site, owner: str, size: int, function: Callable[..., T], *arguments: Any
) -> T:
    """What is too costly for a worker is done on a thread: it has been accepted, and must go."""
    if not LIGHT < size <= BRIEF:
        with suppress(TooCostly):
            return await site.workers.run(function, *arguments, size=size, owner=owner)
    return await asyncio.to_thread(function, *arguments)
