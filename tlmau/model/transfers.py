"""What passes between the unit and an X.400 partner: messages, probes, receipts and reports."""

from datetime import datetime

from attrs import field, frozen

from tlmau.model.addressing.addresses import Channel, Domain
from tlmau.model.message import Document, InformationType, Message, Recipient
from tlmau.model.names import Descriptor, IpmId, ORName, fold
from tlmau.model.reports import Failure, NonReceiptInfo, NotificationType, ReceiptType


@frozen
class TransferId:
    """X.411's MTS identifier."""

    domain: Domain
    local: str
    coded: bytes | None = field(default=None, eq=False, repr=False)  # As in `ORName`.

    @property
    def key(self) -> str:
        """The form in which identifiers are compared."""
        domain = self.domain
        return f"{fold(domain.country)}/{fold(domain.admd)}/{fold(domain.prmd)}/{self.local}"


@frozen
class Hop:
    """One element of the trace."""

    domain: Domain
    arrival: datetime
    rerouted: bool = False
    redirected: bool = False
    expanded: bool = False  # By a distribution list.
    coded: bytes | None = field(default=None, eq=False, repr=False)  # As in `ORName`.


@frozen
class Gap:
    """Where a document's octets belong in `Original.rest`."""

    offset: int
    document: int
    with_crlf: bool = False


@frozen
class Original:
    """A content as it came, less the large documents, which are stored anyway."""

    rest: bytes
    gaps: tuple[Gap, ...]
    body_digest: str  # It stands for these documents only, and not for converted ones.
    information_types: bytes | None = None  # The envelope's, in BER.


@frozen
class Addressee:
    """A recipient on the envelope. Reports name it by its `number`."""

    number: int
    recipient: Recipient  # Its `report` is what the originator wants.
    report_to_mta: bool = False  # The originator's MTA wants to hear of a delivery,
    failure_to_mta: bool = True  # and of a non-delivery.
    refusal: Failure | None = None  # Why it can't be served, whoever it is.
    place: int = 0  # Once it is stored: its entry among TO, CC and BCC.


@frozen(kw_only=True)
class Envelope:
    id: TransferId
    originator: ORName
    trace: tuple[Hop, ...]
    addressees: tuple[Addressee, ...]  # Those that the receiver is responsible for.
    disclosed: tuple[tuple[int, ORName], ...] = ()  # Those that recipients may see, by number.
    content_type: int | None = 22
    content_id: str | None = None
    correlator: str | None = None  # In hexadecimal. A report gives it back.
    original: Original | None = field(default=None, eq=False, repr=False)


@frozen(kw_only=True)
class Receipt:
    """An IPN. The fields are named as in RECEIPT-STATUS-NOTICE."""

    notification_type: NotificationType
    converted_types: tuple[InformationType, ...] = ()
    subject_ipm: IpmId | None = None
    ipn_originator: Descriptor | None = None
    preferred_recipient: Descriptor | None = None
    time_of_receipt: datetime | None = None
    type_of_receipt: ReceiptType | None = None
    supplementary_information: str | None = None
    non_receipt_info: NonReceiptInfo | None = None
    comment: str | None = None
    message_returned: bool = False


@frozen(kw_only=True)
class Transfer:
    """A message, a probe or a receipt. For the last two, `message` has no heading."""

    envelope: Envelope
    message: Message
    is_probe: bool = False
    receipt: Receipt | None = None
    copy: int = 0  # A message's transfers with the same number differ only in their addressees.


@frozen
class Fate:
    """What became of one addressee: a delivery at `time`, or a failure."""

    addressee: Addressee
    time: datetime
    failure: Failure | None = None
    note: str | None = None
    redirected_to: ORName | None = None


@frozen(kw_only=True)
class TransferReport:
    id: TransferId
    trace: tuple[Hop, ...]
    subject: Envelope  # Without its addressees.
    fates: tuple[Fate, ...]
    returned: Message | None = None


@frozen
class Relayed:
    """What a partner hands in, and the channels that it may use beside our terminals."""

    transfer: Transfer
    body: tuple[Document, ...]
    channels: frozenset[Channel]


class Unusable(ValueError):
    """A partner's envelope can't be stored, so not even a report can answer it."""


def way_back(backend: str) -> str:
    """Return the start of the addresses that go to this partner, whatever the routes say.

    No name leads to such an address, since those are in lower case.
    """
    return f"BACK TO {backend}: "
