"""Text in the GSM alphabet, and its length in septets and parts."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tlmau.backends import gsm
from tlmau.model.charsets import fit
from tlmau.model.message import Conversion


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


def test_an_accent_is_composed_before_it_is_counted_even_where_conversion_is_forbidden():
    text = fit("perche\u0301", gsm.in_gsm, Conversion.PROHIBITED, "an SMS")
    assert (text, gsm.septets(text)) == ("perché", 6)


@given(st.text())
def test_any_text_can_be_fitted_and_never_gains_a_question_mark(text):
    fitted = fit(text, gsm.in_gsm, Conversion.ALLOWED, "an SMS")
    assert all(map(gsm.in_gsm, fitted))
    assert fitted.count("?") == text.count("?")
