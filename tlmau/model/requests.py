"""What a terminal may ask of the service, beside submitting a message."""

from datetime import datetime

from attrs import field, frozen

from tlmau.model.message import (
    InformationType,
    Message,
    Priority,
)
from tlmau.model.names import Descriptor, IpmId, ORName, Pairs
from tlmau.model.registration import AutoOutput, DeleteMode, Operation, StoreMode

ALL = "All"  # The selector for the whole document store.


def option_key(spelling: str) -> str:
    """Return the normal form of a key of PROVIDER-OPTIONS."""
    return spelling.lower().replace("-", "_")


def with_normal_keys(options: Pairs) -> Pairs:
    return tuple((option_key(key), value) for key, value in options) if options else ()


@frozen(kw_only=True)
class AnnouncedMessage:
    """What precedes a message's documents. A draft stores it as it stands here."""

    quantity_of_docs: int | None = None
    message: Message
    options: Pairs = field(default=(), converter=with_normal_keys)


@frozen(kw_only=True)
class ReceiptRequest:
    """A receipt that a terminal sends by hand."""

    recipient: ORName
    priority: Priority = Priority.NORMAL
    subject_ipm: IpmId | None = None
    ipn_originator: Descriptor | None = None
    time_of_receipt: datetime | None = None
    converted_types: tuple[InformationType, ...] = ()


@frozen(kw_only=True)
class RegistrationChange:
    expired_discard: bool | None = None
    obsolete_discard: bool | None = None
    auto_forward: bool | None = None
    auto_forward_recipients: tuple[ORName, ...] = ()
    auto_forward_heading: str | None = None
    auto_forward_comment: str | None = None
    store_mode: StoreMode | None = None
    operation: Operation = Operation()
    auto_output: AutoOutput | None = None
    delete_mode: DeleteMode | None = None


@frozen(kw_only=True)
class SubmissionRef:
    """Names a submission by its id, or by the call that brought it."""

    submission_id: str | None = None
    correlation: str | None = None


@frozen(kw_only=True)
class EntryChoice:
    """Names entries of a document store."""

    retrieval_ids: tuple[str, ...] = ()
    message_selector: tuple[str, ...] = ()
