"""Hold values that came as BER to the limits that the text coding sets by its syntax."""

from collections.abc import Callable
from typing import Any

from tlmau.model.addressing import written_names
from tlmau.model.addressing.written_names import Malformed
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.model.quoting import quote
from tlmau.protocols.tapdu.errors import Cause, TapduError, as_tapdu_error, invalid
from tlmau.protocols.tapdu.provider_options import check_options
from tlmau.protocols.tapdu.tapdus import OUTPUT_BY_MESSAGE_TYPE, OutputMessage, Probe, Send

LARGEST_NUMBER = 999_999_999


def check(value: object, path: str) -> None:
    """Raise a TapduError that names `path` if `value` breaks a limit. Its parts are not checked."""
    if checker := _CHECKERS.get(type(value)):
        try:
            checker(value)
        except (TapduError, Malformed) as fault:
            error = as_tapdu_error(fault)
            raise TapduError(error.cause, f"{path}: {error.detail}") from None


def _check_number(number: int) -> None:
    if not 0 <= number <= LARGEST_NUMBER:
        raise invalid(str(number), f"is not a number from 0 to {LARGEST_NUMBER}")


def _check_name(name: ORName) -> None:
    for keyword, _ in name.attributes:
        if keyword not in written_names.ATTRIBUTES:
            raise TapduError(Cause.NAME_MALFORMED, f"{quote(keyword)} is no keyword of Table 6")
    written_names.check_name(name)


def _check_descriptor(descriptor: Descriptor) -> None:
    if descriptor == Descriptor():
        raise TapduError(Cause.NAME_MALFORMED, "the descriptor is empty")
    if "" in (descriptor.free_form_name, descriptor.telephone):
        raise TapduError(Cause.NAME_MALFORMED, "a free-form name or telephone number is empty")


def _check_ipm_id(ipm_id: IpmId) -> None:
    if not 0 < len(ipm_id.local_id) <= written_names.LONGEST_LOCAL_ID:
        why = f"is not a local id of 1 to {written_names.LONGEST_LOCAL_ID} characters"
        raise invalid(ipm_id.local_id, why)


def _check_submission(submission: Send | Probe) -> None:
    check_options(submission.options)


def _check_output(output: OutputMessage) -> None:
    if type(output.content) is not OUTPUT_BY_MESSAGE_TYPE[output.message_type]:
        detail = f"messageType is {output.message_type.value}, but content is {output.content.NAME}"
        raise TapduError(Cause.PARAMETER_INVALID, detail)
    if output.content.quantity_of_docs is not None:
        raise TapduError(Cause.PARAMETER_INVALID, "content has a quantityOfDocs of its own")


_CHECKERS: dict[type, Callable[[Any], None]] = {
    int: _check_number,
    ORName: _check_name,
    Descriptor: _check_descriptor,
    IpmId: _check_ipm_id,
    Send: _check_submission,
    Probe: _check_submission,
    OutputMessage: _check_output,
}
