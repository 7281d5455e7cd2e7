"""What a terminal has chosen with REGISTER."""

from datetime import datetime, timedelta
from enum import Enum

from attrs import frozen

from tlmau.model.names import ORName


class StoreMode(Enum):
    RETRIEVAL = "Retrieval"
    AUTO_OUTPUT = "Auto-Output"


class DeleteMode(Enum):
    AUTO = "Auto-Delete"
    MANUAL = "Manual-Delete"


class Recovery(Enum):
    DROP = "Recovery-1"
    RESUME = "Recovery-2"
    SUBMIT_INCOMPLETE = "Recovery-3"


@frozen
class AutoOutput:
    """When the store is output: every `frequency` minutes, at `time`, or from that time on."""

    frequency: int | None = None
    time: datetime | None = None

    def next_after(self, now: datetime) -> datetime | None:
        if self.time is None or self.time > now:
            return self.time
        if not self.frequency:
            return None
        period = timedelta(minutes=self.frequency)
        return self.time + period * ((now - self.time) // period + 1)


@frozen
class Operation:
    """The components of TLMAU-OPERATION. One that is absent stays as it was."""

    recovery: Recovery | None = None
    auto_acknowledgment: bool | None = None


@frozen(kw_only=True)
class Registration:
    expired_discard: bool = True
    obsolete_discard: bool = False
    auto_forward: bool = False
    auto_forward_recipients: tuple[ORName, ...] = ()
    auto_forward_comment: str | None = None
    store_mode: StoreMode = StoreMode.RETRIEVAL
    auto_output: AutoOutput = AutoOutput()
    delete_mode: DeleteMode = DeleteMode.AUTO
    recovery: Recovery = Recovery.DROP
    auto_acknowledgment: bool = False
