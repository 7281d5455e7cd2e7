"""How far a submission has come, for each of its recipients."""

from datetime import datetime

from attrs import frozen

from tlmau.model.names import ORName
from tlmau.model.reports import (
    NonDeliveryReason,
    Status,
    UserAgentType,
)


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
