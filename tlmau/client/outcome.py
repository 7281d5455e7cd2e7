"""What became of a submission, put together from its notices and its status."""

from collections.abc import Sequence

from attrs import frozen

from tlmau.client.link import Received
from tlmau.model.mailbox import RecipientReport
from tlmau.model.reports import NotificationType, Status
from tlmau.model.statuses import RecipientStatus
from tlmau.protocols.tapdu.tapdus import DeliveryStatusNotice


@frozen
class Outcome:
    """A report on every recipient, and the notices that the caller is to confirm."""

    reports: tuple[RecipientReport, ...]
    notices: tuple[Received, ...]

    @property
    def delivered(self) -> bool:
        return all(one.notification_type is NotificationType.DELIVERY for one in self.reports)


def is_notice_of(submission_id: str, received: Received) -> bool:
    notice = received.content
    if not isinstance(notice, DeliveryStatusNotice):
        return False
    return submission_id in (notice.submission_id, notice.probe_id)


def outcome_of(notices: Sequence[Received], statuses: Sequence[RecipientStatus]) -> Outcome:
    """The status fills the gaps: any one of the notices may have gone to another session."""
    reports = [
        report
        for received in notices
        if isinstance(received.content, DeliveryStatusNotice)
        for report in received.content.reports
    ]
    reported = {one.reported_recipient for one in reports}
    reported |= {one.intended_recipient for one in reports if one.intended_recipient}
    reports += [_as_report(one) for one in statuses if one.reported_recipient not in reported]
    return Outcome(tuple(reports), tuple(notices))


def _as_report(status: RecipientStatus) -> RecipientReport:
    delivered = status.status is Status.DELIVERED
    return RecipientReport(
        reported_recipient=status.reported_recipient,
        notification_type=NotificationType.DELIVERY if delivered else NotificationType.NON_DELIVERY,
        time_of_delivery=status.time_of_delivery,
        non_delivery_reason=status.non_delivery_reason,
        supplementary_information="from a STATUS-REPORT: no notice came to this session",
    )
