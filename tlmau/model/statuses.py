"""How far a submission has come, for each of its recipients."""

from datetime import datetime
from typing import NamedTuple

from attrs import frozen

from tlmau.model.names import ORName
from tlmau.model.reports import (
    Diagnostic,
    NonDeliveryReason,
    Reason,
    Status,
    UserAgentType,
)
from tlmau.model.states import State


@frozen(kw_only=True)
class RecipientStatus:
    reported_recipient: ORName
    status: Status
    time_of_delivery: datetime | None = None
    type_of_ua: UserAgentType = UserAgentType.PUBLIC
    non_delivery_reason: NonDeliveryReason | None = None
    supplementary_information: str | None = None


@frozen(kw_only=True)
class MessageStatus:
    reported_message_id: str
    statuses: tuple[RecipientStatus, ...] = ()


class Accepted(NamedTuple):
    """A submission is on disk. A repeat gets the first one's."""

    submission_id: str
    time: datetime
    call_id: str | None


class Outcome(NamedTuple):
    """One recipient in the unit's own states, which say more than a `RecipientStatus`."""

    position: int  # Among TO, CC and BCC.
    recipient: ORName
    state: State
    is_probe: bool
    finished_at: datetime | None
    reason: Reason | None
    diagnostic: Diagnostic | None
    detail: str | None
    redirected_to: ORName | None
    converted: str | None


class SharedChange(NamedTuple):
    """One conversion, and the positions of the recipients that it was made for."""

    part: str
    how: str
    text: str | None
    positions: list[int]


class Progress(NamedTuple):
    submission_id: str
    submitted_at: datetime
    subject: str | None
    is_final: bool
    outcomes: list[Outcome]
    changes: list[SharedChange]
