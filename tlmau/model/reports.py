"""What became of a message: the vocabulary of reports and receipts, in Table 5's words."""

from enum import Enum

from attrs import frozen


class Reason(Enum):
    TRANSFER_FAILURE = "Transfer-Failure"
    UNABLE_TO_TRANSFER = "Unable-To-Transfer"
    CONVERSION_NOT_PERFORMED = "Conversion-Not-Performed"


class Diagnostic(Enum):
    UNRECOGNIZED_OR_NAME = "Unrecognized-OR-Name"
    AMBIGUOUS_OR_NAME = "Ambiguous-OR-Name"
    MTS_CONGESTION = "MTS-Congestion"
    LOOP_DETECTED = "Loop-Detected"
    RECIPIENT_UNAVAILABLE = "Recipient-Unavailable"
    MAXIMUM_TIME_EXPIRED = "Maximum-Time-Expired"
    CONTENT_TOO_LONG = "Content-Too-Long"
    CONVERSION_IMPRACTICAL = "Conversion-Impractical"
    INFORMATION_TYPE_UNSUPPORTED = "Encoded-Information-Type-Unsupported"
    CONVERSION_PROHIBITED = "Conversion-Prohibited"
    INVALID_ARGUMENTS = "Invalid-Arguments"
    IMPLICIT_CONVERSION_NOT_SUBSCRIBED = "Implicit-Conversion-Not-Subscribed"
    CONTENT_SYNTAX_ERROR = "Content-Syntax-Error"
    PRAGMATIC_CONSTRAINT_VIOLATION = "Pragmatic-Constraint-Violation"
    PROTOCOL_VIOLATION = "Protocol-Violation"
    CONTENT_NOT_SUPPORTED = "Content-Not-Supported"
    TOO_MANY_RECIPIENTS = "Too-Many-Recipient"
    NO_BILATERAL_AGREEMENT = "No-Bilateral-Agreement"


class NotificationType(Enum):
    RECEIPT = "Receipt"
    NON_RECEIPT = "Non-Receipt"
    DELIVERY = "Delivery"
    NON_DELIVERY = "Non-Delivery"


class Status(Enum):
    IN_PROCESS = "In-Process"
    DELIVERED = "Delivered"
    NON_DELIVERED = "Non-Delivered"


class UserAgentType(Enum):
    PUBLIC = "Public"
    PRIVATE = "Private"


class ReceiptType(Enum):
    MANUAL = "Manual"
    AUTOMATIC = "Automatic"


class NonReceiptReason(Enum):
    DISCARDED = "IPM-Discard"
    AUTO_FORWARDED = "IPM-Auto-forwarded"


class DiscardReason(Enum):
    EXPIRED = "IPM-Expired"
    OBSOLETED = "IPM-Obsoleted"
    SUBSCRIPTION_TERMINATED = "User-Subscription-Terminated"


@frozen
class NonDeliveryReason:
    reason: Reason
    diagnostic: Diagnostic | None = None


@frozen
class NonReceiptInfo:
    reason: NonReceiptReason
    discard_reason: DiscardReason | None = None


@frozen
class Failure:
    """Why a recipient won't get a message: T.330's two codes, and the cause in plain words."""

    reason: Reason
    diagnostic: Diagnostic | None
    detail: str


@frozen
class Unfit(Failure):
    """One alphabet can't carry the text. Another back end of the route may have a larger one."""


class Undeliverable(Exception):
    """A message can never reach this recipient, however often it is tried."""

    def __init__(
        self, diagnostic: Diagnostic, detail: str, reason: Reason = Reason.UNABLE_TO_TRANSFER
    ) -> None:
        super().__init__(detail)
        self.failure = Failure(reason, diagnostic, detail)

    @staticmethod
    def of(failure: Failure) -> "Undeliverable":
        error = Undeliverable(failure.diagnostic, failure.detail)  # type: ignore[arg-type]
        error.failure = failure
        return error

    def __reduce__(self) -> tuple[object, ...]:
        """So that it can come back from a worker process."""
        return Undeliverable.of, (self.failure,)
