"""Read a message's AMQP properties, whatever its publisher put there.

The client drops the whole connection over an id that isn't UTF-8, or a time that is out of range.
The broker then gives that message again, and the queue stands still for ever. The client has no
hook for this, so its reader is replaced.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pamqp import decode, encode
from pamqp.commands import Basic

_TEXTS = ("content_type", "content_encoding", "correlation_id", "message_id")
_FIXED_SIZES = {"octet": 1, "timestamp": 8}
_LENGTH_SIZES = {"shortstr": 1, "table": 4}
_LONGEST_TEXT = 255
_ROUTING_HEADERS = ("CC", "BCC")  # The broker would send a copy to the queues that they name.
_UNFIT = (ValueError, TypeError, ArithmeticError, OSError, RecursionError)


def read_tolerantly() -> None:
    Basic.Properties.unmarshal = _unmarshal  # type: ignore[method-assign,assignment]


def fit_to_publish(headers: Mapping[str, Any]) -> dict[str, Any]:
    """Return the headers without those that the client can read, but not write."""
    fit = {}
    for key, given in headers.items():
        value = bytearray(given) if isinstance(given, bytes) else given
        with suppress(*_UNFIT):
            if key not in _ROUTING_HEADERS and encode.field_table({key: value}):
                fit[key] = value
    return fit


def _unmarshal(self: Basic.Properties, flags: int, data: bytes) -> None:
    """Keep only what the unit uses."""
    for name, flag in self.flags.items():
        if not flags & flag:
            continue
        kind = self.amqp_type(name)
        start = _LENGTH_SIZES.get(kind, 0)
        end = _FIXED_SIZES.get(kind) or start + int.from_bytes(data[:start])
        if name in _TEXTS:
            setattr(self, name, _text(data[start:end]))
        elif name == "headers":
            with suppress(*_UNFIT):
                self.headers = decode.field_table(data[:end])[1]
        data = data[end:]


def _text(octets: bytes) -> str:
    try:
        return octets.decode()
    except UnicodeDecodeError:
        return octets.hex()[:_LONGEST_TEXT]
