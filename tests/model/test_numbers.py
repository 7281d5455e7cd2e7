"""No spelling of a number is read as another number."""

import random
import sys
import unicodedata
from urllib.parse import quote

import phonenumbers
import pytest
from phonenumbers import PhoneNumberFormat as Format
from phonenumbers import PhoneNumberType as Type

from tlmau.model.addressing.addresses import Domain, locate
from tlmau.model.addressing.numbers import dialled_from, network_number, phone_number
from tlmau.model.incoming import InboundRule, number_pattern
from tlmau.model.message import TerminalType
from tlmau.model.names import ORName
from tlmau.model.reports import Undeliverable

HOMES = ["IT", "DE", "GB", "US", "SE", "FR", "AT", "CH", "ES", "NL", "DK", "AU", "BR", "JP", "RU"]
MOBILE = "+393470000001"


def read(spelling, country="IT"):
    try:
        return phone_number(spelling, country)
    except Undeliverable:
        return None


def some_number(dice, country):
    """Return a valid number that starts as the tables' example does."""
    while True:
        kind = dice.choice([Type.MOBILE, Type.FIXED_LINE])
        example = phonenumbers.example_number_for_type(country, kind)
        digits = phonenumbers.national_significant_number(example)
        kept = dice.randint(1, 4)
        rest = "".join(dice.choices("00123456789", k=len(digits) - kept))
        number = phonenumbers.parse(f"+{example.country_code}{digits[:kept]}{rest}")
        if phonenumbers.number_type(number) in (kind, Type.FIXED_LINE_OR_MOBILE):
            return number


def in_digits_from(zero, text):
    return text.translate({ord("0") + n: ord(zero) + n for n in range(10)})


def plain_spellings(dice, number, home):
    """Those that must be read."""
    e164, spaced = (
        phonenumbers.format_number(number, f) for f in (Format.E164, Format.INTERNATIONAL)
    )
    forms = [e164, spaced, "00" + spaced[1:] if home in ("IT", "DE", "GB", "US") else spaced]
    if phonenumbers.region_code_for_number(number) == home:
        forms.append(phonenumbers.format_number(number, Format.NATIONAL))
    yield phonenumbers.format_number(number, Format.RFC3966)
    for form in forms:
        place = dice.randrange(len(form) + 1)
        yield from (form, f"'{form}", f'="{form}"', quote(form), f"tel:{quote(form)}")
        yield form[:place] + dice.choice("\u200b\u200e\u2066\ufe0d\ufe0f\xad\u061c") + form[place:]
        yield form.replace(" ", dice.choice("\xa0\u202f\u2009\u3000-‐‑‒–—−"))
        yield in_digits_from(dice.choice("٠۰०０𝟎"), form)


def damaged_spellings(dice, number):
    """Those that may be refused. Some are only read rightly at home."""
    e164 = phonenumbers.format_number(number, Format.E164)
    spaced = phonenumbers.format_number(number, Format.INTERNATIONAL)
    national = phonenumbers.format_number(number, Format.NATIONAL)
    endings = [" x12", " ext. 3", ",12", ",,1", ";ext=4", "p5", "#6", "/7", " (12)", "²", "①", "½"]
    endings += [f"{joint}{other}" for joint in (" ", "/", ", ", "\n") for other in (national, e164)]
    for form in (e164, spaced, national):
        yield form + dice.choice(endings), form is national
    yield from ((e164 + ending, False) for ending in (".0", ".00", ",00"))
    for value, at_home in ((int(e164), False), (number.national_number, True)):
        cells = [f"{value}", f"{value:.1f}", f"{value:.2f}", f"{value},00", f"{value:.5E}"]
        cells += [f"{value:,}".replace(",", mark) for mark in ",.' "]
        cells += [f"{value:,.2f}", f"{value:,}".replace(",", ".") + ",00", f"-{value}"]
        yield from ((cell, at_home) for cell in dice.sample(cells, 5))


def is_a_line_at(home, spelling):
    """Digits that are dialled just so at home mean that line, whatever else they may have been."""
    found = phonenumbers.parse(read(spelling, home))
    dialled = phonenumbers.format_number(found, Format.NATIONAL)
    digits, written = ("".join(filter(str.isdigit, text)) for text in (dialled, spelling))
    return phonenumbers.is_valid_number(found) and written.startswith(digits)


@pytest.mark.parametrize("home", HOMES)
def test_no_spelling_of_a_number_is_read_as_another(home):
    dice = random.Random(home)
    for country in [home] * 10 + HOMES:
        number = some_number(dice, country)
        meant = phonenumbers.format_number(number, Format.E164)
        for spelling in plain_spellings(dice, number, home):
            assert read(spelling, home) == meant, spelling
        for spelling, only_at_home in damaged_spellings(dice, number):
            if (country == home or not only_at_home) and read(spelling, home) not in (meant, None):
                assert spelling[0] != "+", spelling
                assert is_a_line_at(home, spelling), (spelling, meant)
                assert len(read(spelling, home)) <= len(meant) + 2, spelling
        assert read(dialled_from(home, meant), home) in (meant, None)
        if len(meant) > 11:
            assert network_number(meant[1:], home) == meant


@pytest.mark.parametrize(
    ("country", "spelling", "number"),
    [
        ("IT", "335000001.0", "+39335000001"),
        ("IT", "3.470.000.001,00", MOBILE),
        ("IT", "393,470,000,001", MOBILE),
        ("IT", "+39.3470000001", MOBILE),
        ("IT", "347.0000000", "+393470000000"),
        ("IT", "02/00/00/00/01", "+390200000001"),
        ("IT", "3546111234", "+393546111234"),  # Also valid in Iceland.
        ("IT", "800123456", "+39800123456"),
        ("IT", "+371300000000001", "+371300000000001"),
        ("IT", "00371 3000 0000 0001", "+371300000000001"),
        ("IT", "+683 4002", "+6834002"),
        ("DE", "030 123456-78", "+493012345678"),
        ("DE", "033203/12345", "+493320312345"),
        ("DE", "4915123456789", "+4915123456789"),
        ("GB", "7400123456", "+447400123456"),
        ("GB", "+44 07400 123456", "+447400123456"),
        ("US", "1 (202) 555-0123", "+12025550123"),
        ("US", "011 39 347 0000001", MOBILE),
        ("RU", "8 10 39 347 0000001", MOBILE),
    ],
)
def test_a_number_is_read_by_the_home_country_s_numbering(country, spelling, number):
    assert phone_number(spelling, country) == number


@pytest.mark.parametrize(
    ("country", "spelling", "why"),
    [
        ("IT", "41791234567", r"if it is \+41791234567"),
        ("IT", "33612345678", r"if it is \+33612345678"),  # Also an Italian voice mailbox.
        ("DE", "41791234567", r"if it is \+41791234567"),
        ("IT", "212345678", "no such number"),
        ("IT", "03470000001", "no such number"),
        ("IT", "003470000001", "write it with"),
        ("IT", "4880880", "short code"),
        ("DE", "4880880", "short code"),
        ("SE", "72456", "short code"),
        ("US", "5550123", "short code"),
        ("IT", "3.47E+09", "scientific"),
        ("IT", "335000001.5", "decimals"),
        ("IT", "+39 335 000001.0", "decimals"),
        ("IT", "-3469999962", "negative"),
        ("IT", "335000001²", r"U\+00B2"),
        ("IT", "02 1234567/8", "second number"),
        ("IT", "+39 347 0000001 12", "extension"),
        ("IT", "02 123456\n789", "more than one line"),
        ("IT", "+3713000000000012", "8 to 15 digits"),
        ("US", "1-800-FLOWERS", '"F"'),
    ],
)
def test_a_doubtful_number_is_refused_with_the_reason(country, spelling, why):
    with pytest.raises(Undeliverable, match=f"is not a phone number: .*{why}"):
        phone_number(spelling, country)


def test_no_character_but_a_digit_adds_a_digit_and_no_invisible_one_is_refused():
    for character in map(chr, range(0x80, sys.maxunicode + 1)):
        kind = unicodedata.category(character)
        if kind in ("Cf", "Zs", "Pd") or "\ufe00" <= character <= "\ufe0f":
            assert read(f"+39 335{character}000001") == "+39335000001", ascii(character)
        elif kind in ("No", "Nl"):
            assert read(f"+39 335000001{character}") is None, ascii(character)


def test_an_x121_number_without_its_country_code_is_not_sent_abroad():
    with pytest.raises(Undeliverable, match="must start with its country code"):
        locate(ORName((("X121", "3470000001"),)), Domain("IT", "TLMAU"), TerminalType.G3)


@pytest.mark.parametrize(
    ("country", "number"),
    [("IT", "+394880880"), ("IT", "+390041791234567"), ("SE", "+467012345678901")],
)
def test_a_home_number_that_the_tables_lack_keeps_its_country_code(country, number):
    assert dialled_from(country, number) == "00" + number[1:]


@pytest.mark.parametrize(
    ("country", "written", "number"),
    [
        ("DE", "82444", "82444"),
        ("DE", "4880880", "4880880"),
        ("DE", "4741234567", "+4741234567"),
        ("DK", "20123456", "+4520123456"),
        ("IT", "371300000000001", "+371300000000001"),
        ("IT", "3546111234", "+393546111234"),
        ("CN", "13112345678", "+8613112345678"),
    ],
)
def test_a_sender_gains_no_country(country, written, number):
    assert network_number(written, country) == number


@pytest.mark.parametrize("written", ["+46 (0)70*", "070–*", "\u202a0046\xa070*"])
def test_a_rule_s_pattern_is_read_as_a_number_is(written):
    rule = InboundRule(backend="a", terminal="b", recipient=number_pattern(written, "SE"))
    assert rule.matches(None, "+46701234567")
    assert not rule.matches(None, "+46731234567")
