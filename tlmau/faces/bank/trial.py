"""Find out whether a request would be taken now: submit it, and take the transaction back."""

from typing import NoReturn

import structlog
from attrs import evolve

from tlmau.faces.bank.intake import BankIntake, Blame, NotTaken
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.service import flow
from tlmau.service.operations import Operations
from tlmau.service.work import Intake, Submission
from tlmau_store import Transaction

log = structlog.get_logger()


class _Undo(Exception):
    pass


class _Rehearsal(Operations):
    async def submit(self, submission: Submission) -> NoReturn:
        # Without its id, or a repeat would always pass.
        intake = Intake("trial", None, "")
        new = evolve(submission, intake=intake, paced=bool(self.site.config.limits.rate))

        def rehearse(tx: Transaction) -> TapduError:
            (result,) = flow.accept(self.site, tx, [new])
            raise result.detached() if isinstance(result, TapduError) else _Undo

        await self.store.check()  # What is taken back never meets a full disk.
        raise await self.store.write(rehearse)


class Trial:
    def __init__(self, operations: Operations) -> None:
        self._intake = BankIntake(_Rehearsal(operations.site, operations.store))

    async def has_room_for(self, terminal: str, xml: bytes) -> bool:
        """Say whether a new request like this one would get a final answer."""
        try:
            await self._intake.submit(terminal, xml, "queue")
        except _Undo:
            pass
        except NotTaken as refusal:
            return refusal.blame not in (Blame.UNIT, Blame.PACE)
        except Exception:  # The queue must not stand still for it.
            log.exception("request_crashed")
        return True
