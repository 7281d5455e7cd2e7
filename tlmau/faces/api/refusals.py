"""Why the API turns a request down, and how the service's causes translate."""

from enum import Enum

import msgspec

from tlmau.faces.api import shapes
from tlmau.protocols.tapdu.errors import Cause, TapduError
from tlmau.service.submission.restrictions import Forbidden, Throttled


class Code(Enum):
    """Each has its HTTP status, and its meaning for the description."""

    INVALID = 400, "The request is wrong."
    UNAUTHORIZED = 401, "The credentials are wrong or missing."
    FOREIGN_PAGE = 403, "A browser sent it for another site's page."
    TLS_REQUIRED = 403, "No password is taken in clear from another machine. Use HTTPS."
    NOT_ALLOWED = 403, "The admin doesn't let this terminal send that."
    NOT_FOUND = 404, "This terminal has nothing by that id."
    METHOD_NOT_ALLOWED = 405, "The path doesn't take that method."
    KEY_REUSED = 409, "The Idempotency-Key belongs to a message with other content."
    TOO_LATE = 409, "A recipient has the message, or may have. Nothing was cancelled."
    NO_DOCUMENT_STORE = 409, "Without a document store, an entry can only be acknowledged."
    TOO_LARGE = 413, "The message is above the unit's limit."
    NOT_JSON = 415, "The Content-Type isn't application/json."
    THROTTLED = 429, "The terminal has used up its rate or its daily quota. Try again later."
    INTERNAL = 500, "The unit has a fault, which its log shows."
    QUEUE_FULL = 503, "The queue is full. Try again later."
    BUSY = 503, "Too many passwords wait to be checked. Try again later."
    TOO_MANY_UPLOADS = 503, "The terminal's bodies under way are above 4 times limits.api_body."
    STORE_FAILED = 503, "The store fails. Try again later."

    def __init__(self, status: int, meaning: str) -> None:
        self.status = status
        self.meaning = meaning


class Refusal(Exception):
    def __init__(self, code: Code, field: str | None = None, detail: str | None = None) -> None:
        super().__init__(detail)
        self.code = code
        self.body = msgspec.json.encode(
            shapes.Error(code.name.lower(), field, detail or code.meaning)
        )

    def __reduce__(self) -> tuple[object, ...]:
        """It may come back from a worker process."""
        return Refusal, (self.code,), {"body": self.body}


def invalid(field: str | None, detail: str) -> Refusal:
    return Refusal(Code.INVALID, field, detail)


_BY_CAUSE = {
    Cause.QUERY_IDENTIFIER_INVALID: (Code.NOT_FOUND, "id"),
    Cause.SUBMISSION_IDENTIFIER_INVALID: (Code.NOT_FOUND, "id"),
    Cause.RETRIEVAL_IDENTIFIER_INVALID: (Code.NOT_FOUND, "id"),
    Cause.MESSAGE_DELIVERED: (Code.TOO_LATE, "id"),
    Cause.MESSAGE_TRANSFERRED: (Code.TOO_LATE, "id"),
    Cause.DS_NOT_SUBSCRIBED: (Code.NO_DOCUMENT_STORE, None),
    Cause.IPM_NOT_SUBMITTED: (Code.QUEUE_FULL, None),
    Cause.ORIGINATOR_INVALID: (Code.UNAUTHORIZED, "Authorization"),  # Removed a moment ago.
}


def refusal_for(error: TapduError) -> Refusal:
    if isinstance(error, Forbidden | Throttled):
        code = Code.NOT_ALLOWED if isinstance(error, Forbidden) else Code.THROTTLED
        return Refusal(code, error.field, error.detail)
    if error.field == "this_ipm":
        return Refusal(Code.KEY_REUSED, "Idempotency-Key")
    if error.field == "latest_delivery":
        return invalid("deliver_by", "must be after deferred_until")
    if error.cause is Cause.RECIPIENT_IMPROPERLY_SPECIFIED:
        return invalid(error.field or "to", error.detail)
    code, field = _BY_CAUSE.get(error.cause, (Code.INVALID, error.field))
    return Refusal(code, field, None if code is Code.NO_DOCUMENT_STORE else error.detail)
