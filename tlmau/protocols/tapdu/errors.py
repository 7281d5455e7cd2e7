"""The causes of an EXCEPTION, and the error that carries one."""

from enum import Enum

from attrs import frozen

from tlmau.model.addressing.written_names import Malformed, MalformedIpmId
from tlmau.model.quoting import quote


class Cause(Enum):
    IPMS_SERVICE_NOT_SUBSCRIBED = "IPMS-Element-of-Service-Not-Subscribed"
    MTS_SERVICE_NOT_SUBSCRIBED = "MTS-Element-of-Service-Not-Subscribed"
    NAME_MALFORMED = "Name-Malformed"
    IPM_NOT_SUBMITTED = "IPM-Not-Submitted"
    IPM_TRANSFERRED = "IPM-Transferred"
    IPM_DELIVERED = "IPM-Delivered"
    SERVICE_NOT_SUBSCRIBED = "Element-of-Service-Not-Subscribed"
    MESSAGE_DELIVERED = "Message-Delivered"
    MESSAGE_TRANSFERRED = "Message-Transferred"
    ORIGINATOR_INVALID = "Originator-Invalid"
    QUERY_IDENTIFIER_INVALID = "Query-Identifier-Invalid"
    RECIPIENT_IMPROPERLY_SPECIFIED = "Recipient-Improperly-Specified"
    SUBMISSION_IDENTIFIER_INVALID = "Submission-Identifier-Invalid"
    NO_MESSAGE_IN_DS = "No-Message-in-DS"
    DS_NOT_SUPPORTED = "DS-Not-Supported"
    DS_NOT_SUBSCRIBED = "DS-Not-Subscribed"
    RETRIEVAL_IDENTIFIER_INVALID = "Retrieval-Identifier-Invalid"
    PARAMETER_INVALID = "Parameter-Invalid"
    NOT_CHANGED = "Not-Changed"


@frozen
class Error:
    """The value of ERRORS: a cause, and what it concerns."""

    cause: Cause
    detail: str | None = None


class TapduError(Exception):
    """The fault of whoever wrote a TAPDU. It becomes an EXCEPTION.

    `line` counts from 1 in the control document. Code that no longer has the document names the
    `field` at fault instead, and the session looks up its line.
    """

    def __init__(
        self, cause: Cause, detail: str, *, line: int | None = None, field: str | None = None
    ) -> None:
        super().__init__(detail)
        self.cause = cause
        self.detail = detail
        self.line = line
        self.field = field

    def __str__(self) -> str:
        return f"{self.cause.value}: {self.error.detail}"

    def __reduce__(self) -> tuple[object, ...]:
        """It may come back from a worker process."""
        return type(self), (self.cause, self.detail), {"line": self.line, "field": self.field}

    def detached(self) -> "TapduError":
        """Return a copy to keep or to raise again.

        An error in a variable of its own traceback makes a cycle, in which a refused message's
        documents would stay in memory until the next garbage collection.
        """
        return type(self)(self.cause, self.detail, line=self.line, field=self.field)

    @property
    def error(self) -> Error:
        where = f"line {self.line}: " if self.line else ""
        return Error(self.cause, where + self.detail)


def invalid(text: str, why: str) -> TapduError:
    return TapduError(Cause.PARAMETER_INVALID, f"{quote(text)} {why}")


def as_tapdu_error(error: TapduError | Malformed) -> TapduError:
    if isinstance(error, TapduError):
        return error
    is_id = isinstance(error, MalformedIpmId)
    return TapduError(Cause.PARAMETER_INVALID if is_id else Cause.NAME_MALFORMED, error.detail)
