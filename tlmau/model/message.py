"""A message as its originator submits it. Each enum's values are the words of T.330's Table 5."""

from datetime import datetime
from enum import Enum

from attrs import frozen

from tlmau.model.names import Descriptor, IpmId, ORName

PLAIN_TEXT = "text/plain"


class Priority(Enum):
    URGENT = "Urgent"
    NORMAL = "Normal"
    NON_URGENT = "Non-Urgent"


class Conversion(Enum):
    ALLOWED = "Yes"
    PROHIBITED = "NO"
    LOSSLESS_ONLY = "WLOSS"


class Importance(Enum):
    LOW = "Low"
    NORMAL = "Normal"
    HIGH = "High"


class Sensitivity(Enum):
    PERSONAL = "Personal"
    PRIVATE = "Private"
    COMPANY_CONFIDENTIAL = "Company-Confidential"


class BodyType(Enum):
    IA5_TEXT = "IA5Text"
    TELEX = "TLX"
    VOICE = "Voice"
    G3_FAX = "G3Fax"
    G4_FAX = "G4Fax-Class1"
    TELETEX = "TTX"
    VIDEOTEX = "Videotex"
    MESSAGE = "Message"
    MIXED_MODE = "Mixed-Mode"
    ENCRYPTED = "Encrypted"


# What a document without a media type is, where its body type says that it isn't text.
MEDIA_TYPE_BY_BODY_TYPE = {
    BodyType.G3_FAX: "image/g3fax",
    BodyType.G4_FAX: "application/x-g4fax",
    BodyType.VOICE: "audio/basic",
    BodyType.VIDEOTEX: "application/x-videotex",
    BodyType.MIXED_MODE: "application/x-mixed-mode",
    BodyType.ENCRYPTED: "application/octet-stream",
}


class InformationType(Enum):
    IA5_TEXT = "IA5Text"
    TELEX = "TLX"
    VOICE = "Voice"
    G3_FAX = "G3Fax"
    G4_FAX = "G4Fax-Class1"
    TELETEX = "TTX"
    VIDEOTEX = "Videotex"
    UNDEFINED = "Undefined"
    MIXED_MODE = "Mixed-Mode"


class ReportRequest(Enum):
    NO_REPORT = "No-Report"
    NON_DELIVERY_REPORT = "Non-Delivery-Report"
    REPORT = "Report"


class TerminalType(Enum):
    """A kind of equipment: what a recipient has, or what a message is to be converted for."""

    TELEX = "TLX"
    TELETEX = "TTX"
    G3 = "G3"
    G4 = "G4"
    IA5 = "IA5"
    VIDEOTEX = "VTX"


class DeliveryMethod(Enum):
    ANY = "ANY"
    MHS = "MAS"
    PHYSICAL = "PD"
    TELEX = "TLX"
    TELETEX = "TTX"
    G3 = "G3"
    G4 = "G4"
    IA5 = "IA5"
    VIDEOTEX = "VTX"


class PhysicalDeliveryMode(Enum):
    ORDINARY_MAIL = "OM"
    EXPRESS_MAIL = "EMS"
    SPECIAL_DELIVERY = "SPEC"
    COUNTER_COLLECTION = "COL"
    TELEX_ADVICE = "TLXA"
    TELETEX_ADVICE = "TTXA"
    TELEPHONE_ADVICE = "PHA"
    BUREAU_FAX = "BFAX"


class RegisteredMail(Enum):
    NOT_REGISTERED = "NRM"
    REGISTERED = "RM"
    TO_ADDRESSEE = "RMA"


class PhysicalReport(Enum):
    UNDELIVERABLE_MAIL = "UND"
    BY_POST = "PDS"
    BY_MHS = "MHS"
    BY_BOTH = "PDMHS"


@frozen
class Recipient:
    """One entry of TO, CC or BCC, with T.330's RecOptions."""

    descriptor: Descriptor
    terminal_type: TerminalType | None = None
    delivery_method: DeliveryMethod = DeliveryMethod.ANY
    report: ReportRequest = ReportRequest.NON_DELIVERY_REPORT
    explicit_conversion: TerminalType | None = None
    rn_request: bool = False
    nrn_request: bool = False
    return_request: bool = False
    reply_request: bool = False
    physical_forwarding_prohibited: bool = False
    physical_forwarding_address_request: bool = False
    physical_delivery_mode: PhysicalDeliveryMode | None = None
    registered_mail: RegisteredMail = RegisteredMail.NOT_REGISTERED
    number_for_advice: str | None = None
    physical_report: PhysicalReport | None = None
    alternate: ORName | None = None


@frozen
class Flags:
    deferred_delivery: datetime | None = None
    no_disclosure: bool = False
    alternate_recipient_allowed: bool = False
    reassignment_prohibited: bool = False


@frozen
class ContentIndicator:
    expiry_time: datetime | None = None
    importance: Importance = Importance.NORMAL
    sensitivity: Sensitivity | None = None
    auto_forwarded: bool = False


@frozen
class Reply:
    time: datetime | None = None
    recipients: tuple[Descriptor, ...] = ()


@frozen
class Forwarding:
    """One earlier delivery of a forwarded body: when, from whom and to whom."""

    time: datetime
    originator: ORName | None = None
    recipient: ORName | None = None


@frozen(kw_only=True)
class Message:
    """The envelope and the heading, in the order of T.330 §10.1.1.1."""

    priority: Priority = Priority.NORMAL
    flags: Flags = Flags()
    conversion: Conversion = Conversion.ALLOWED
    content_return: bool = False
    return_address: ORName | None = None
    latest_delivery: datetime | None = None
    to: tuple[Recipient, ...] = ()
    cc: tuple[Recipient, ...] = ()
    bcc: tuple[Recipient, ...] = ()
    this_ipm: IpmId | None = None
    originating_user: Descriptor | None = None
    authorizing: tuple[Descriptor, ...] = ()
    replied_to_ipm: IpmId | None = None
    obsoleted_ipms: tuple[IpmId, ...] = ()
    related_ipms: tuple[IpmId, ...] = ()
    subject: str | None = None
    content_indicator: ContentIndicator = ContentIndicator()
    reply: Reply = Reply()
    language: str | None = None
    incomplete: bool = False
    body_types: tuple[BodyType, ...] = ()
    forwarded: tuple[Forwarding, ...] = ()

    @property
    def recipients(self) -> tuple[Recipient, ...]:
        return self.to + self.cc + self.bcc


@frozen
class Document:
    """One body part. Plain text is always UTF-8 with LF line ends; all else is opaque."""

    content: bytes
    media_type: str = PLAIN_TEXT
    name: str | None = None

    @classmethod
    def of_text(cls, text: str, name: str | None = None) -> "Document":
        return cls(text.replace("\r\n", "\n").encode(), PLAIN_TEXT, name)

    @property
    def is_text(self) -> bool:
        return self.media_type == PLAIN_TEXT

    @property
    def text(self) -> str:
        return self.content.decode()
