"""Text in the GSM alphabet, and its length in septets and parts."""

import pytest

from tlmau.conversion.text import gsm


@pytest.mark.parametrize(
    ("text", "septets", "parts"),
    [
        ("x" * 158 + "€", 160, 1),
        ("x" * 159 + "€", 161, 2),
        ("[\\]^{|}~€", 18, 1),
        ("x" * 306, 306, 2),
        ("x" * 307, 307, 3),
        ("x" * 918, 918, 6),
    ],
)
def test_extended_characters_count_twice(text, septets, parts):
    assert (gsm.septets(text), gsm.parts(text)) == (septets, parts)
