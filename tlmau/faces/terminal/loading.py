"""Bring what a session has spooled into memory, when the budget has room for it."""

import asyncio
import time
from typing import Any

import structlog

from tlmau.budget import Share
from tlmau.conversion.workers import HEAVY, NoWorker, TooCostly
from tlmau.protocols.session.events import SlowWork
from tlmau.protocols.session.machine import Session
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.service.work import Site
from tlmau.spill import SpoolError

log = structlog.get_logger()


class SessionOver(Exception):
    """It ended while it waited, so there is nobody to work for."""


async def room_for(site: Site, session: Session, terminal: str, octets: int) -> Share:
    with session.kept_waiting(time.time):
        share = await site.budget.take(octets, terminal)
    if session.closing:
        share.release()
        raise SessionOver
    return share


async def result_of(site: Site, session: Session, terminal: str, event: SlowWork) -> Any:
    try:
        with session.kept_waiting(time.time):
            if event.needs_a_worker:
                return await site.workers.run(event.work, size=HEAVY, owner=terminal)
            return await asyncio.to_thread(event.work)
    except TooCostly as error:
        return TapduError(Cause.PARAMETER_INVALID, error.failure.detail)
    except (SpoolError, NoWorker) as error:
        error.__traceback__ = None  # Its frames would keep the temporary files, in a cycle.
        log.error("document_not_read", terminal=terminal, reason=str(error))
        return TapduError(Cause.IPM_NOT_SUBMITTED, f"{error}; try again later")
