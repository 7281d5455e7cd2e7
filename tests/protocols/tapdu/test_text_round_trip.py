from datetime import UTC, datetime

import pytest

from tests.support.random_values import examples
from tlmau.model.content.charsets import Charset
from tlmau.model.escapes import encode_escaped
from tlmau.protocols.tapdu.tapdus import TAPDUS
from tlmau.protocols.tapdu.text import read_tapdu, write_tapdu
from tlmau.protocols.tapdu.values import Calendar

CALENDAR = Calendar(UTC, datetime(2026, 12, 21, tzinfo=UTC))


def test_there_are_twenty_tapdus_numbered_as_in_table_4():
    assert [kind.NUMBER for kind in TAPDUS] == [f"3.{number}" for number in range(1, 21)]


@pytest.mark.parametrize("kind", TAPDUS, ids=lambda kind: kind.NAME)
def test_every_tapdu_survives_the_text_coding_in_both_charsets(kind):
    for tapdu in examples(kind, 25):
        text = write_tapdu(tapdu, CALENDAR)
        for charset in Charset:
            octets = encode_escaped(text, charset)
            assert read_tapdu(charset.decode(octets), CALENDAR) == tapdu
