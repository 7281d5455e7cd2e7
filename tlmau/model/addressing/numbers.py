"""Decide which subscriber a number means, from the home country's numbering. Nothing is guessed."""

import re
from contextlib import suppress
from functools import cache, lru_cache

import phonenumbers
from phonenumbers import PhoneMetadata, PhoneNumber, PhoneNumberFormat, PhoneNumberType

from tlmau.model.addressing.number_spellings import (
    Spelling,
    digits_of,
    plain_characters,
    read_spelling,
)
from tlmau.model.reports import Diagnostic, Undeliverable

_E164 = re.compile(r"\+[1-9][0-9]{7,14}")
_MOST_DIGITS = 15
_FEWEST_DIGITS = 3  # Of a short code.
_LONGEST_SHORT_CODE = 8
_LONGEST_NATIONAL = 10  # Digits, in a network's number without a plus or a leading zero.
_LONGEST_AREA_CODE = 5
_MOBILE = (PhoneNumberType.MOBILE, PhoneNumberType.FIXED_LINE_OR_MOBILE)
_LINES = (*_MOBILE, PhoneNumberType.FIXED_LINE)


def phone_number(spelling: str, country: str, *, international: bool = False) -> str:
    """Return a number in E.164 form, or raise Undeliverable. The provider says if it is in use.

    With `international`, digits without a prefix start with a country code.
    """
    if _is_e164(spelling):
        return spelling
    try:
        return _read(read_spelling(spelling), country, international)
    except ValueError as error:
        detail = f"{spelling} is not a phone number" + (f": {error}" if str(error) else "")
        raise Undeliverable(Diagnostic.UNRECOGNIZED_OR_NAME, detail) from None


def network_number(written: str, country: str) -> str:
    """Return an incoming message's number in E.164 form, and a short code or a name as it is.

    Networks leave the plus out, and some countries' whole numbers are as short as national ones.
    """
    digits = re.sub(r"[ -]", "", plain_characters(written))
    if not re.fullmatch(r"[1-9][0-9]*", digits):
        return _number_if_any(written, country) or written
    national = _number_if_any(digits, country)
    if len(digits) <= _LONGEST_SHORT_CODE:
        return national if national and _type(national) in _LINES else digits
    is_long, abroad = len(digits) > _LONGEST_NATIONAL, _is_valid("+" + digits)
    if national and not (is_long and (abroad or _type(national) not in _MOBILE)):
        return national
    return ((is_long or abroad) and _number_if_any("+" + digits, country)) or written


def dialled_from(country: str, number: str) -> str:
    """Return an E.164 number as it is dialled in `country`: national there, else with 00."""
    if number.startswith(f"+{_code_of(country)}") and (parsed := _parse(number)):
        national = _as_dialled(parsed)
        # The tables can't say how a number that they lack is dialled.
        is_known = _e164(parsed) == number and phonenumbers.is_valid_number(parsed)
        if is_known or _number_if_any(national, country) == number:
            return national
    return number.replace("+", "00")


def number_start(written: str, country: str) -> str:
    """Return the first digits of some numbers, in the form in which whole ones are compared."""
    text = re.sub(r"[ ./-]", "", plain_characters(written))
    text = re.sub(r"^\(?(?:\+|00)", "+", text)
    if trunk := re.match(r"\+([0-9]{1,3})\)?\(0\)", text):
        region = phonenumbers.region_code_for_country_code(int(trunk[1]))
        if phonenumbers.ndd_prefix_for_region(region, True):
            text = text.replace("(0)", "", 1)
    text = re.sub(r"[()]", "", text)
    if text.startswith("0"):
        return f"+{_code_of(country)}{text.removeprefix(_plan(country).national_prefix or '')}"
    return text


def _read(spelling: Spelling, country: str, international: bool) -> str:
    """Raise ValueError."""
    text, digits = spelling.text, spelling.digits
    if "+" in text:
        number = _after_a_plus(re.sub(r"^[ (]*\+ ?(?:00)?", "", text))
    elif international and not digits.startswith("0"):
        number = _after_a_plus(text)
        if not _is_possible(number):  # Its writer may not have known of that rule.
            raise ValueError("it must start with its country code")
    else:
        found = _after_an_exit_code(text, country) or _after_an_area_code(text, country)
        number = found or _national(digits, country)
    if len(number) > 1 + _MOST_DIGITS:
        raise ValueError(f"it has more than {_MOST_DIGITS} digits")
    if spelling.had_decimals and not _is_valid(number):
        raise ValueError("its last digits may be decimals")
    _refuse_a_second_part(text, number)
    return number


def _after_a_plus(text: str) -> str:
    written = "+" + digits_of(text)
    # Italy keeps a landline's zero, but not the (0) before a mobile number.
    shorter = "+" + digits_of(text.replace("(0)", "", 1))
    if shorter != written and not _is_valid(written) and _is_valid(shorter):
        written = shorter
    if not _numbering_plan(written[1:4]):
        raise ValueError("it has no known country code")
    if parsed := _parse(written):
        # The library drops a trunk prefix, though a number that is new to it may start that way.
        read, code = _e164(parsed), f"+{parsed.country_code}"
        is_zero = written == f"{code}0{read.removeprefix(code)}"
        if read != written and (phonenumbers.is_valid_number(parsed) or is_zero):
            written = read
    if not (_E164.fullmatch(written) or _is_possible(written)):
        raise ValueError(f"it must have 8 to {_MOST_DIGITS} digits")
    return written


def _after_an_exit_code(text: str, country: str) -> str | None:
    """Read what follows the country's own prefix for calls abroad, or the usual 00."""
    digits = digits_of(text)
    own = re.match(f"(?:{_plan(country).international_prefix})(?!0)", digits)
    lengths = {own.end()} if own else set()
    lengths |= {2} if digits.startswith("00") else set()
    if not lengths:
        return None
    readings = set()
    for length in lengths:
        with suppress(ValueError):
            readings.add(_after_a_plus(re.sub(rf"^(?:[^0-9]*[0-9]){{{length}}}", "", text)))
    if len(lengths) > 1 or not own:
        readings = set(filter(_is_valid, readings))
    if len(readings) == 1:
        (number,) = readings
        if _is_possible(number) or not _is_valid(digits.lstrip("0"), country):  # Or padded.
            return number
    if not readings and not digits.startswith("00"):
        return None
    raise ValueError("write it with + and its country code")


def _after_an_area_code(text: str, country: str) -> str | None:
    """Brackets hold an area code, as in `(532) 123 45 67`, unless they hold a country's code."""
    area = re.match(r"\(([1-9][0-9]{1,4})\)", text)
    digits = digits_of(text)
    if not area or (
        int(area[1]) in phonenumbers.COUNTRY_CODE_TO_REGION_CODE and _is_valid("+" + digits)
    ):
        return None
    parsed = _valid(digits, country)
    is_whole = parsed and phonenumbers.national_significant_number(parsed) == digits
    return _e164(parsed) if parsed and is_whole and _type(_e164(parsed)) in _LINES else None


def _national(digits: str, country: str) -> str:
    if len(digits) < _FEWEST_DIGITS:
        raise ValueError
    parsed = _parse(digits, country)
    if parsed and _is_possible(number := _e164(parsed)):
        if _is_the_only_reading(parsed, digits, country):
            return number
        if len(digits) > _LONGEST_SHORT_CODE and _is_mobile_at_home("+" + digits, country):
            return "+" + digits
    if len(digits) <= _LONGEST_SHORT_CODE and digits[0] != "0":
        raise ValueError("it is a short code or lacks its area code, and neither can be sent to")
    if _is_valid("+" + digits):
        raise ValueError(f"if it is +{digits}, write the +")
    raise ValueError(f"{country} has no such number: write it with + and its country code")


def _is_the_only_reading(parsed: PhoneNumber, digits: str, country: str) -> bool:
    """Digits without a prefix may also have lost a plus or a zero, or gained a zero as padding."""
    number, kind = _e164(parsed), phonenumbers.number_type(parsed)
    is_known = kind != PhoneNumberType.UNKNOWN
    if digits[0] == "0":
        bare = digits.lstrip("0")
        return is_known or not (_is_valid(bare, country) or _is_valid("+" + bare))
    if number == "+" + digits:  # It starts with the home country's code.
        return is_known or len(digits) > _LONGEST_NATIONAL
    is_whole = digits == _as_dialled(parsed)
    if is_whole and kind in (*_LINES, PhoneNumberType.TOLL_FREE, PhoneNumberType.VOIP):
        return True
    other_lines = {
        _e164(one) for one in (_valid("+" + digits), _valid("0" + digits, country)) if one
    }
    if other_lines - {number}:
        return False
    if not is_known:  # It may be newer than the tables, where numbers have no trunk prefix.
        return len(digits) == _length_without_trunk(country)
    shortest = _LONGEST_SHORT_CODE + (kind not in _MOBILE)
    return is_whole or len(digits) >= shortest


def _refuse_a_second_part(text: str, number: str) -> None:
    """Refuse `02 1234567/8` and `02 1234567 (12)`: another line, or an extension."""
    if text.lstrip("+").isdigit() or text.count("/") > 2:  # The slash may group digits.
        return
    # In Germany and Austria, the extension after a dash is dialled.
    is_dialled = number.startswith(("+49", "+43")) and re.search(r" - ?(?:[0-9] ?){1,5}\Z", text)
    breaks = r"[/(]| - " if text.count(" - ") == 1 and not is_dialled else r"[/(]"
    if _type(number) in (PhoneNumberType.UNKNOWN, PhoneNumberType.VOICEMAIL):
        breaks = r"[ ()./-]+"
    for found in re.finditer(breaks, text):
        rest = len(digits_of(text[found.end() :]))
        first = _valid(number[:-rest]) if 0 < rest < len(number) else None
        if first and len(str(first.national_number)) > _LONGEST_AREA_CODE:
            raise ValueError("it may end in an extension or a second number")


def _is_e164(spelling: str) -> bool:
    """Say whether reading would give it back unchanged. That takes many times as long."""
    if not (_E164.fullmatch(spelling) and (plan := _numbering_plan(spelling[1:4]))):
        return False
    start, trunk_prefix = plan
    return not (trunk_prefix and trunk_prefix.match(spelling[start:]))


@cache
def _numbering_plan(three_digits: str) -> tuple[int, re.Pattern[str] | None] | None:
    """Return where the national number starts, and a prefix that it must not have."""
    for code in (three_digits[:length] for length in (1, 2, 3) if three_digits[:1] > "0"):
        if int(code) in phonenumbers.COUNTRY_CODE_TO_REGION_CODE:
            region = phonenumbers.region_code_for_country_code(int(code))
            plan = PhoneMetadata.metadata_for_region_or_calling_code(int(code), region)
            prefix = plan and plan.national_prefix_for_parsing
            return 1 + len(code), re.compile(prefix) if prefix else None
    return None


@cache
def _length_without_trunk(country: str) -> int | None:
    """Return the length of a mobile number, if it is dialled with nothing before it."""
    example = phonenumbers.example_number_for_type(country, PhoneNumberType.MOBILE)
    digits = example and phonenumbers.national_significant_number(example)
    return len(digits) if example and digits and _as_dialled(example) == digits else None


def _plan(country: str) -> PhoneMetadata:
    plan = PhoneMetadata.metadata_for_region(country)
    if plan is None:
        raise LookupError(f"{country} is not a country")
    return plan


def _code_of(country: str) -> int:
    return phonenumbers.country_code_for_region(country)


def _number_if_any(spelling: str, country: str) -> str | None:
    try:
        return phone_number(spelling, country)
    except Undeliverable:
        return None


@lru_cache(16)  # One reading asks several things of the same digits.
def _parse(digits: str, country: str | None = None) -> PhoneNumber | None:
    try:
        return phonenumbers.parse(digits, country)
    except phonenumbers.NumberParseException:
        return None


def _valid(digits: str, country: str | None = None) -> PhoneNumber | None:
    parsed = _parse(digits, country)
    return parsed if parsed and phonenumbers.is_valid_number(parsed) else None


def _is_valid(digits: str, country: str | None = None) -> bool:
    return _valid(digits, country) is not None


def _is_possible(number: str) -> bool:
    parsed = _parse(number)
    verdict = parsed and phonenumbers.is_possible_number_with_reason(parsed)
    return verdict == phonenumbers.ValidationResult.IS_POSSIBLE


def _is_mobile_at_home(number: str, country: str) -> bool:
    return number.startswith(f"+{_code_of(country)}") and _type(number) in _MOBILE


def _type(number: str) -> int:
    parsed = _parse(number)
    return phonenumbers.number_type(parsed) if parsed else PhoneNumberType.UNKNOWN


def _e164(parsed: PhoneNumber) -> str:
    return phonenumbers.format_number(parsed, PhoneNumberFormat.E164)


def _as_dialled(parsed: PhoneNumber) -> str:
    return digits_of(phonenumbers.format_number(parsed, PhoneNumberFormat.NATIONAL))
