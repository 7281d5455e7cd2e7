"""Why the API turns a request down, and how the service's causes translate."""

from enum import Enum
from typing import NamedTuple

import msgspec

from tlmau.faces.api import shapes
from tlmau.model.refusals import Cause, Refusal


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


class ApiError(Exception):
    def __init__(self, code: Code, field: str | None = None, detail: str | None = None) -> None:
        super().__init__(detail)
        self.code = code
        self.body = msgspec.json.encode(
            shapes.Error(code.name.lower(), field, detail or code.meaning)
        )

    def __reduce__(self) -> tuple[object, ...]:
        """It may come back from a worker process."""
        return ApiError, (self.code,), {"body": self.body}


def invalid(field: str | None, detail: str) -> ApiError:
    return ApiError(Code.INVALID, field, detail)


class _Answer(NamedTuple):
    code: Code
    field: str | None = None  # Where the refusal names none that the API has.
    detail: str | None = None  # In place of words that speak of T.330.


_ANSWER_BY_CAUSE = {
    Cause.INVALID: _Answer(Code.INVALID),
    Cause.BAD_RECIPIENT: _Answer(Code.INVALID, "to"),
    Cause.DEADLINE_TOO_EARLY: _Answer(Code.INVALID, "deliver_by", "must be after deferred_until"),
    Cause.NOT_OWN_NAME: _Answer(Code.INVALID),
    Cause.UNSUPPORTED_DELIVERY: _Answer(Code.INVALID),
    Cause.UNSUPPORTED_SETTING: _Answer(Code.INVALID),
    Cause.KEY_REUSED: _Answer(Code.KEY_REUSED, "Idempotency-Key", Code.KEY_REUSED.meaning),
    Cause.DRAFT_TAKEN_OVER: _Answer(Code.INVALID),
    Cause.TERMINAL_REMOVED: _Answer(Code.UNAUTHORIZED, "Authorization"),
    Cause.CHANNEL_NOT_ALLOWED: _Answer(Code.NOT_ALLOWED),
    Cause.SENDER_NOT_ALLOWED: _Answer(Code.NOT_ALLOWED),
    Cause.LARGER_THAN_QUOTA: _Answer(Code.NOT_ALLOWED),
    Cause.NO_DOCUMENT_STORE: _Answer(Code.NO_DOCUMENT_STORE, None, Code.NO_DOCUMENT_STORE.meaning),
    Cause.QUEUE_FULL: _Answer(Code.QUEUE_FULL),
    Cause.THROTTLED: _Answer(Code.THROTTLED),
    Cause.UNKNOWN_SUBMISSION: _Answer(Code.NOT_FOUND, "id"),
    Cause.NOTHING_TO_CANCEL: _Answer(Code.NOT_FOUND, "id"),
    Cause.UNKNOWN_ENTRY: _Answer(Code.NOT_FOUND, "id"),
    Cause.NO_ENTRIES: _Answer(Code.NOT_FOUND, "id"),
    Cause.ALREADY_DELIVERED: _Answer(Code.TOO_LATE, "id"),
    Cause.ALREADY_TRANSFERRED: _Answer(Code.TOO_LATE, "id"),
}
_SHARED_FIELDS = ("to", "cc", "bcc", "options")  # The model and the API call these the same.


def error_for(refusal: Refusal) -> ApiError:
    code, field, detail = _ANSWER_BY_CAUSE[refusal.cause]
    field = refusal.field if refusal.field in _SHARED_FIELDS else field
    return ApiError(code, field, detail or refusal.detail)
