"""Why the service turns a request down. Each face has one table from these causes to its own."""

from enum import Enum, auto


class Cause(Enum):
    # The request is wrong, and stays so.
    INVALID = auto()
    BAD_RECIPIENT = auto()
    DEADLINE_TOO_EARLY = auto()  # It is not after the time to which delivery is deferred.
    NOT_OWN_NAME = auto()
    UNSUPPORTED_DELIVERY = auto()
    UNSUPPORTED_SETTING = auto()
    KEY_REUSED = auto()  # Its key belongs to a message with other content.
    DRAFT_TAKEN_OVER = auto()
    # The admin doesn't allow it.
    TERMINAL_REMOVED = auto()
    CHANNEL_NOT_ALLOWED = auto()
    SENDER_NOT_ALLOWED = auto()
    LARGER_THAN_QUOTA = auto()
    NO_DOCUMENT_STORE = auto()
    # The same request works later.
    QUEUE_FULL = auto()
    THROTTLED = auto()  # The terminal has used up its rate or its quota.
    # What it names isn't there. Another terminal's ids look like ids that don't exist.
    UNKNOWN_SUBMISSION = auto()
    NOTHING_TO_CANCEL = auto()
    UNKNOWN_ENTRY = auto()
    NO_ENTRIES = auto()
    # It is too late to cancel.
    ALREADY_DELIVERED = auto()
    ALREADY_TRANSFERRED = auto()


class Refusal(Exception):
    """`field` is the model's name for the part at fault. THROTTLED has `retry_after` seconds."""

    def __init__(
        self, cause: Cause, detail: str, field: str | None = None, retry_after: int | None = None
    ) -> None:
        super().__init__(cause, detail, field, retry_after)  # So that it can be pickled.
        self.cause = cause
        self.detail = detail
        self.field = field
        self.retry_after = retry_after

    def __str__(self) -> str:
        return self.detail

    def detached(self) -> "Refusal":
        """Return a copy to keep or to raise again.

        An error in a variable of its own traceback makes a cycle, in which a refused message's
        documents would stay in memory until the next garbage collection.
        """
        return Refusal(*self.args)
