from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.strategies import texts, values_of
from tlmau.model.charsets import Charset
from tlmau.tapdu.errors import TapduError
from tlmau.tapdu.escapes import encode_escaped
from tlmau.tapdu.tapdus import TAPDUS
from tlmau.tapdu.text import read_tapdu, write_tapdu
from tlmau.tapdu.values import Calendar

CALENDAR = Calendar(UTC, datetime(2026, 12, 21, tzinfo=UTC))


def test_there_are_twenty_tapdus_numbered_as_in_table_4():
    assert [kind.NUMBER for kind in TAPDUS] == [f"3.{number}" for number in range(1, 21)]


@pytest.mark.parametrize("kind", TAPDUS, ids=lambda kind: kind.NAME)
@given(data=st.data())
def test_every_tapdu_survives_the_text_coding_in_both_charsets(kind, data):
    tapdu = data.draw(values_of(kind))
    text = write_tapdu(tapdu, CALENDAR)
    for charset in Charset:
        octets = encode_escaped(text, charset)
        assert read_tapdu(charset.decode(octets), CALENDAR) == tapdu


@given(st.sampled_from(TAPDUS).flatmap(values_of), texts(), st.integers(0, 10**6))
def test_a_damaged_document_gives_a_tapdu_or_an_error_with_a_line(tapdu, noise, where):
    text = write_tapdu(tapdu, CALENDAR)
    where %= len(text)
    damaged = text[:where] + noise + text[where + 1 :]
    try:
        assert type(read_tapdu(damaged, CALENDAR)) in TAPDUS
    except TapduError as error:
        assert 1 <= error.line <= damaged.count("\n") + 1
