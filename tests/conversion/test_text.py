"""What becomes of each character that a channel lacks."""

import re
import sys
import unicodedata
from urllib.parse import unquote

import idna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.project import ROOT
from tlmau.conversion.text import alphabets, gsm
from tlmau.conversion.text.alphabets import GSM, IA5, MMS_SUBJECT, T61
from tlmau.conversion.text.fitting import fit
from tlmau.model.message import Conversion
from tlmau.model.reports import Diagnostic, Undeliverable

LATIN_1 = alphabets.of_charset("iso-8859-1")
SECTIONS = ("Stand-ins", "What has no stand-in")
ALL = [GSM, IA5, T61, LATIN_1, MMS_SUBJECT, alphabets.HERMESS, alphabets.gsm_in("iso-8859-1")]


def sent(text, alphabet=IA5):
    """Return what goes, or None."""
    try:
        return fit(text, alphabet, Conversion.ALLOWED).text
    except Undeliverable:
        return None


def of_category(*categories):
    every = map(chr, range(0x80, sys.maxunicode + 1))
    return [one for one in every if unicodedata.category(one) in categories]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("50 μg, 50µg, 50 ㎍, 50 𝛍g", "50 ug, 50ug, 50 ug, 50 ug"),
        ("10 kΩ, 5μΩ, 25°C, 25℃, 5‰", "10 kohm, 5uohm, 25degC, 25degC, 5 per mille"),
        ("1½ tablets, ½-1, 1-½, ½½, 2 ¾", "1 1/2 tablets, 1/2-1, 1-1/2, 1/2 1/2, 2 3/4"),
        ("1¹⁄₂, 1\u200b1⁄2, 3⁄4", "1 1/2, 1 1/2, 3/4"),
        ("10², 10⁻³, 2ⁿ⁺¹, 2²5, 5 m², 5㎡3, 1ᵉʳ", "10^2, 10^-3, 2^(n+1), 2^2 5, 5 m2, 5m2 3, 1er"),
        ("Δόση 5 μΜ, 20 μΑ, 50 μ g, 300 μ.Χ.", "Dosi 5 uM, 20 uA, 50 u g, 300 m.Ch."),
        ("Mᵐᵉ, Dʳ, nᵒ 5, 3ᵉᵐᵉ, 2ⁿᵈᵉ, 2ⁿ", "Mme, Dr, no 5, 3eme, 2nde, 2^n"),
        ("PIN 1️⃣2️⃣3️⃣4️⃣, press 1️⃣ now, с10", "PIN 1234, press 1 now, s10"),
        ("Ok 🆒 ☆ ♪ Ⓜ️ ⬇️ 0171 ┌─┐ ┼5", "Ok COOL *  (M)  0171 +-+ + 5"),
        ("H₂O, 101₂", "H2O, 101_2"),
        ("①500 mg, 1️⃣5 mg, Ⅳ5, ⒈5, 5💯", "(1) 500 mg, (1) 5 mg, IV 5, 1. 5, 5 100"),
        ("１２３ ٣٤ 𝟓", "123 34 5"),
        ("x≠5, x≤3, x≥3, ≈4, 5±1, −2, 6÷2, 2×3", "x!=5, x<=3, x>=3, ~4, 5+/-1, -2, 6/2, 2x3"),
        ("a→5, b←5, 5➕2, 5➖2", "a-> 5, b<- 5, 5+2, 5-2"),
        ("Total—5, 10–20, N·m, «5»", 'Total - 5, 10-20, N.m, "5"'),
        ("5€ ₹100 5¢ 💲5", "5EUR INR100 5c $5"),
        ("α=0.05, β-blocker, 2π, Δt, Β12", "alpha=0.05, beta-blocker, 2 pi, Delta t, B12"),
        ("Πάρτε 50 μg η ώρα 5 μ.μ.", "Parte 50 ug i ora 5 m.m."),
        ("Привет! Витамин В12, 25°С, 2х3, 220В", "Privet! Vitamin B12, 25degC, 2x3, 220V"),
        ("È qui, è Łódź, Việt, Straße, n° 5", "E' qui, e' Lodz, Viet, Strasse, no. 5"),
        ("a😀b 1😀2 Ciao😀! 1.😀5 -😀5 👩🏽‍⚕️🇮🇹", "a b 1 2 Ciao! 1. 5 - 5 "),
        ("\ufeff12\u200b34\xad\u202a5\u202c 1\xa0000", "12345 1 000"),
    ],
)
def test_a_stand_in_keeps_the_meaning(typed, expected):
    assert sent(typed) == expected


@pytest.mark.parametrize(
    ("alphabet", "typed", "expected"),
    [
        (GSM, "50 μg, 1½ tablets, 10 Ω, perché 5€", "50 ug, 1 1/2 tablets, 10 Ω, perché 5€"),
        (LATIN_1, "50 μg, 1½, 1⅓, 10⁻³, 10²⁴, 10²", "50 ug, 1½, 1 1/3, 10^-3, 10^24, 10²"),
        (MMS_SUBJECT, "~5, 10~20, 10^2, 10⁴, [a]", "approx. 5, 10-20, 10**2, 10**4, (a)"),
        (alphabets.of_charset("utf-8"), "می\u200cخواهم 😀", "می\u200cخواهم 😀"),
    ],
)
def test_only_what_the_alphabet_lacks_is_replaced(alphabet, typed, expected):
    assert sent(typed, alphabet) == expected


@pytest.mark.parametrize(
    ("typed", "character"),
    [
        ("مرحبا", "م"),
        ("您的验证码是 1234", "您"),
        ("code ｶ", "ｶ"),
        ("שלום", "ש"),
        ("50 μγ", "μ"),
        ("5 mg/μλ", "μ"),
        ("2ᵏ", "ᵏ"),
        ("★★☆", "☆"),
        ("50 ΜG", "Μ"),
        ("5 Å", "Å"),
        ("2·5", "·"),
        ("1‚5", "‚"),
        ("0.3\u0305", "\u0305"),
        ("1\u03360\u0336 8", "\u0336"),
        ("2\u20623", "\u2062"),
        ("\u202e123", "\u202e"),
        ("¥5", "¥"),
        ("5 \x80", "\x80"),
        ("a\ufffd", "\ufffd"),
        ("x ≮ 5", "≮"),
        ("price ↓5%", "↓"),
        ("50💶", "💶"),
        ("🔻 5%", "🔻"),
        ("paid ❌", "❌"),
        ("alcohol 😀🚫", "🚫"),
        ("añí@example.org", "ñ"),
        ("https://a☃_b.example", "☃"),
    ],
)
def test_what_has_no_safe_stand_in_is_refused_by_name(typed, character):
    with pytest.raises(Undeliverable) as refusal:
        fit(typed, IA5, Conversion.ALLOWED)
    assert refusal.value.failure.diagnostic is Diagnostic.CONVERSION_IMPRACTICAL
    assert f"U+{ord(character):04X}" in refusal.value.failure.detail


def test_an_emoji_is_dropped_only_beside_text():
    with pytest.raises(Undeliverable, match=r"U\+1F44D THUMBS UP SIGN.*no text beside it"):
        fit("👍 ", GSM, Conversion.ALLOWED)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("https://example.org/país", "https://example.org/pa%C3%ADs"),
        ("«www.ñandú.es/í».", '"www.xn--and-6ma2c.es/%C3%AD".'),
        ("see país.es, or país.es/a–b…", "see xn--pas-sma.es, or xn--pas-sma.es/a%E2%80%93b..."),
        ("all’anna@straße.example", "all'anna@xn--strae-oqa.example"),
        ("сайт.рф пиши.сюда sí.Sí 50μg.al", "xn--80aswg.xn--p1ai pishi.syuda si.Si 50ug.al"),
        ("https://x.org/😀 https://x.org/a😀", "https://x.org/%F0%9F%98%80 https://x.org/a"),
        ("Dziękuję.to już, sûr.ne, país.to/a", "Dziekuje.to juz, sur.ne, xn--pas-sma.to/a"),
        ("example.org€5 –anna@x.it", "example.org EUR5 - anna@x.it"),
    ],
)
def test_a_link_leads_where_it_did(typed, expected):
    assert sent(typed) == expected


@given(
    st.sampled_from(["país", "straße", "пример", "δοκιμή", "例え", "example"]),
    st.text(st.characters(categories=["Ll", "Lo", "Nd", "No", "Sc"]), min_size=1),
    st.sampled_from(ALL),
)
def test_any_link_names_the_same_host_and_path(host, path, alphabet):
    path = unicodedata.normalize("NFC", path).replace("ℹ", "i")
    _, _, new_host, new_path = sent(f"https://{host}.example/{path}", alphabet).split("/")
    assert idna.encode(new_host) == idna.encode(f"{host}.example")
    assert unquote(new_path) == path


def test_every_digit_keeps_its_value():
    for digit in of_category("Nd"):
        assert sent(f"1{digit}2") == f"1{unicodedata.decimal(digit)}2"


@pytest.mark.parametrize("alphabet", [IA5, MMS_SUBJECT], ids=lambda one: one.name)
def test_no_numeral_sign_or_currency_joins_the_numbers_beside_it(alphabet):
    signs = of_category("No", "Nl", "Sc", "Sm", "So", "Sk", "Pd", "Po", "Ps", "Pe", "Zs", "Lm")
    for sign in signs:
        if (text := sent(f"7777{sign}8888", alphabet)) is not None:
            numbers = re.findall("[0-9]+", text)
            assert (numbers[0], numbers[-1]) == ("7777", "8888"), (sign, text)


def test_no_currency_mathematical_sign_or_numeral_is_dropped():
    for sign in set(of_category("Sc", "Sm", "No", "Nl")) - set("◻◼◽◾⤴⤵"):
        assert sent(f"a {sign} b") != "a  b", sign


def test_only_latin_greek_and_cyrillic_are_transliterated():
    scripts = set()
    for letter in of_category("Ll", "Lu", "Lt", "Lo")[:12_000]:
        if (text := sent(f"{letter}{letter}")) is not None:
            assert re.fullmatch("[A-Za-z']*", text), (letter, text)
            scripts.add(unicodedata.name(unicodedata.normalize("NFKD", letter)[0]).split()[0])
    assert scripts == {"LATIN", "GREEK", "CYRILLIC", "MODIFIER"}


@given(st.text(), st.sampled_from(ALL))
def test_any_text_is_refused_or_fitted_and_gains_no_question_mark(text, alphabet):
    if (fitted := sent(text, alphabet)) is not None:
        assert alphabet.spells(fitted)
        asked = unicodedata.normalize("NFKC", text)
        assert fitted.count("?") == sum(map(asked.count, "?❓❔"))


def test_a_change_holds_the_text_that_went_and_names_the_characters():
    text, (change,) = fit("1½ μg", GSM, Conversion.ALLOWED)
    assert change.text == text == "1 1/2 ug"
    assert str(change) == "the text was converted for an SMS, which lacks U+00BD, U+03BC"


def test_an_accent_is_composed_before_it_is_counted_even_where_conversion_is_forbidden():
    text, changes = fit("perche\u0301", GSM, Conversion.PROHIBITED)
    assert (text, gsm.septets(text), changes) == ("perché", 6, ())


@pytest.mark.parametrize("conversion", [Conversion.PROHIBITED, Conversion.LOSSLESS_ONLY])
def test_nothing_stands_in_where_conversion_is_forbidden(conversion):
    with pytest.raises(Undeliverable, match=r"U\+2019, and conversion is forbidden"):
        fit("l’ora", GSM, conversion)


def test_the_manual_s_examples_hold():
    page = (ROOT / "docs/reference/conversion.md").read_text()
    replaced, refused = (page.split(f"### {title}\n")[1].split("\n#")[0] for title in SECTIONS)
    rows = [row.split(" | ")[1:] for row in replaced.splitlines() if row.endswith("` |")]
    assert len(rows) > 10
    for written, expected in rows:
        assert list(map(sent, re.findall("`(.+?)`", written))) == re.findall("`(.+?)`", expected)
    cells = [row.rpartition(" | ")[2] for row in refused.splitlines() if row.startswith("|")]
    assert {sent(one) for one in re.findall("`(.+?)`", "".join(cells))} == {None}
