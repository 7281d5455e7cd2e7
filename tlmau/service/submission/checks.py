"""Refuse a message or a probe that is well formed but can't be taken."""

from tlmau.model.addressing.addresses import is_foreign, searchable_attributes
from tlmau.model.addressing.written_names import write_descriptor
from tlmau.model.message import DeliveryMethod, Message, Recipient, RegisteredMail
from tlmau.model.names import Descriptor, terminal_name
from tlmau.model.quoting import quote
from tlmau.model.refusals import Cause, Refusal
from tlmau.service.work import Kind, Submission, Work
from tlmau.settings import SettingError
from tlmau_store.tables import terminals


def check_submission(work: Work, submission: Submission) -> None:
    if submission.barred:  # The unit forwards it. Nobody would hear a refusal: it would be lost.
        return
    if submission.partner or submission.failure:  # What is wrong with it goes into a report.
        return
    message = submission.message
    count, most = len(message.recipients), work.site.config.limits.recipients
    if not 0 < count <= most:
        detail = f"TO, CC and BCC must name 1 to {most} recipients, not {count} (limits.recipients)"
        raise Refusal(Cause.BAD_RECIPIENT, detail)
    for field, recipients in (("to", message.to), ("cc", message.cc), ("bcc", message.bcc)):
        for recipient in recipients:
            _check_recipient(recipient, field)
    _check_originator(work, submission.terminal, message)
    if submission.options and not submission.intake:  # An intake names them whatever the routes.
        try:
            work.site.config.check_options(dict(submission.options))
        except SettingError as error:
            raise Refusal(Cause.INVALID, str(error), field="options") from None
    if submission.kind is Kind.PROBE:
        return
    if message.return_address:
        detail = "RETURN-ADDRESS is for physical delivery, which we lack"
        raise Refusal(Cause.UNSUPPORTED_DELIVERY, detail, field="return_address")
    deferred, latest = message.flags.deferred_delivery, message.latest_delivery
    if deferred and latest and latest <= deferred:
        detail = "LATEST-DELIVERY is not after the deferred delivery time in FLAGS"
        raise Refusal(Cause.DEADLINE_TOO_EARLY, detail, field="latest_delivery")
    if len(message.body_types) > max(len(submission.body), 1) and not message.incomplete:
        detail = (
            f"BODY-TYPE has {len(message.body_types)} values for {len(submission.body)} documents"
        )
        raise Refusal(Cause.INVALID, detail, field="body_types")


def _check_originator(work: Work, terminal: str, message: Message) -> None:
    check_own_name(work, terminal, message.originating_user, "originating_user")
    if message.this_ipm and message.this_ipm.user:
        check_own_name(work, terminal, Descriptor(message.this_ipm.user), "this_ipm")
    if message.forwarded:  # Whoever forwards a message is the last one that it came to.
        last = Descriptor(message.forwarded[-1].recipient)
        check_own_name(work, terminal, last, "forwarded")


def check_own_name(work: Work, terminal: str, user: Descriptor | None, field: str) -> None:
    """A terminal may call itself what it likes, but its O/R name must be its own."""
    if user is None or user.name is None or user.name == terminal_name(terminal):
        return
    at_home = not is_foreign(user.name, work.site.config.domain)
    if not (at_home and terminals.has_all(work.tx, terminal, searchable_attributes(user.name))):
        detail = f"{quote(write_descriptor(user))} is not a name of {terminal}"
        raise Refusal(Cause.NOT_OWN_NAME, detail, field=field)


def _check_recipient(recipient: Recipient, field: str) -> None:
    if recipient.descriptor.name is None:
        cause, why = Cause.BAD_RECIPIENT, "has no O/R name in < >"
    elif _wants_physical_delivery(recipient):
        cause, why = Cause.UNSUPPORTED_DELIVERY, "asks for physical delivery, which we lack"
    else:
        return
    raise Refusal(cause, f"{quote(write_descriptor(recipient.descriptor))} {why}", field=field)


def _wants_physical_delivery(recipient: Recipient) -> bool:
    return bool(
        recipient.delivery_method is DeliveryMethod.PHYSICAL
        or recipient.physical_forwarding_prohibited
        or recipient.physical_forwarding_address_request
        or recipient.physical_delivery_mode
        or recipient.registered_mail is not RegisteredMail.NOT_REGISTERED
        or recipient.number_for_advice
        or recipient.physical_report
    )
