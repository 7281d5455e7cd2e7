"""Find out whether a request would be taken now, without submitting it."""

import structlog

from tlmau.faces.bank.intake import BankIntake, Blame, NotTaken
from tlmau.service.operations import Operations
from tlmau.service.work import Submission

log = structlog.get_logger()


class _Rehearsal(BankIntake):
    async def _hand_over(self, submission: Submission) -> str:
        await self._operations.rehearse(submission)
        return ""


class Trial:
    def __init__(self, operations: Operations) -> None:
        self._intake = _Rehearsal(operations)

    async def has_room_for(self, terminal: str, xml: bytes) -> bool:
        """Say whether a new request like this one would get a final answer."""
        try:
            await self._intake.submit(terminal, xml, "queue")
        except NotTaken as refusal:
            return refusal.blame not in (Blame.UNIT, Blame.PACE)
        except Exception:  # The queue must not stand still for it.
            log.exception("request_crashed")
        return True
