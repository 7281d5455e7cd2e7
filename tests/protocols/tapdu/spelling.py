"""Shorthand for reading and writing control documents in tests."""

from datetime import UTC, datetime

import pytest

from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.text import read_tapdu, write_tapdu
from tlmau.protocols.tapdu.values import Calendar

CALENDAR = Calendar(UTC, datetime(2026, 12, 21, tzinfo=UTC))


def read(text):
    return read_tapdu(text, CALENDAR)


def write(tapdu):
    return write_tapdu(tapdu, CALENDAR)


def message(elements):
    return read(f"3.1: SEND:\n{elements}").message


def refusal(text):
    """Return the cause and the detail, as an EXCEPTION gives them."""
    with pytest.raises(TapduError) as caught:
        read(text)
    return str(caught.value)
