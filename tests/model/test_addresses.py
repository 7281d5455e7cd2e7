"""Where an O/R name leads, however people spell its number."""

import random

import phonenumbers
import pytest

from tlmau.model.addressing.addresses import (
    Address,
    Channel,
    Domain,
    locate,
    phone_number,
)
from tlmau.model.addressing.numbers import dialled_from, network_number
from tlmau.model.message import DeliveryMethod, TerminalType
from tlmau.model.names import ORName
from tlmau.model.reports import Undeliverable

HOME = Domain("IT", "TLMAU")


def dda(kind, value):
    return ORName((), ((kind, value),))


@pytest.mark.parametrize(
    ("typed", "number"),
    [
        ("02 0000 0001", "+390200000001"),
        ("0039 02 00000001", "+390200000001"),
        ("+39 02-00000001", "+390200000001"),
        ("02/00.00.00.01", "+390200000001"),
        ("393 000 0001", "+393930000001"),
        ("(+39) 347\u00a00000001", "+393470000001"),
        ("393470000001", "+393470000001"),
        ("+39 (0)347 0000001", "+393470000001"),
        ("+39 (0)2 0000 0001", "+390200000001"),
        ("+46 (0)70-123 45 67", "+46701234567"),
        ("\u202a+39 347 0000001\u202c", "+393470000001"),
        ("＋３９３４７０００００01", "+393470000001"),
    ],
)
def test_a_number_is_read_as_people_type_it(typed, number):
    assert phone_number(typed, "IT") == number


@pytest.mark.parametrize(
    "typed", ["", "12", "+39", "call me", "347 FLOWERS", "+999 1234567", "1" * 30]
)
def test_what_is_no_number_is_undeliverable(typed):
    with pytest.raises(Undeliverable, match="is not a phone number"):
        phone_number(typed, "IT")


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("393470000001", "+393470000001"),
        ("3470000001", "+393470000001"),
        ("3930000001", "+393930000001"),
        ("0200000001", "+390200000001"),
        ("46701234567", "+46701234567"),
        ("4741234567", "+4741234567"),
        ("004520123456", "+4520123456"),
        ("484848", "484848"),
        ("4880880", "4880880"),
        ("Nord Cargo", "Nord Cargo"),
        ("", ""),
    ],
)
def test_a_networks_number_keeps_its_country_and_a_short_code_gets_none(written, number):
    assert network_number(written, "IT") == number


def test_a_number_is_dialled_nationally_at_home_and_with_00_abroad():
    assert dialled_from("IT", "+390200000001") == "0200000001"
    assert dialled_from("IT", "+46701234567") == "0046701234567"
    assert dialled_from("SE", "+46701234567") == "0701234567"


@pytest.mark.parametrize(
    ("name", "options", "channel", "value"),
    [
        (dda("sms", "347 0000001"), {}, Channel.SMS, "+393470000001"),
        (dda("MMS", "+46701234567"), {}, Channel.MMS, "+46701234567"),
        (dda("TELEX", "0519400000  acme g"), {}, Channel.TELEX, "0519400000 ACME G"),
        (dda("RFC-822", "Anna(a)Example.org"), {}, Channel.MAIL, "Anna@example.org"),
        (
            ORName((("X121", "390200000001"),)),
            {"terminal_type": TerminalType.G4},
            Channel.FAX,
            "+390200000001",
        ),
        (ORName((("X121", "51940"),)), {"method": DeliveryMethod.TELEX}, Channel.TELEX, "51940"),
        (ORName((("SN", "Berg"), ("CN", "SE"))), {}, Channel.X400, "cn=se;sn=berg"),
    ],
)
def test_a_name_leads_to_its_channel(name, options, channel, value):
    assert locate(name, HOME, **options) == Address(channel, value)


def test_a_name_in_our_own_domain_is_a_subscriber_s():
    name = ORName((("CN", "it"), ("ADMD", "tlmau"), ("SN", "De  Rossi")))
    assert locate(name, HOME).attributes == (("SN", "de rossi"),)


@pytest.mark.parametrize("name", [dda("RFC-822", "a@b\nBcc: c@d"), dda("TELEX", "/LOGO x")])
def test_an_address_cannot_smuggle_in_a_line(name):
    with pytest.raises(Undeliverable):
        locate(name, HOME)


def test_a_number_in_e164_form_means_what_it_does_with_a_space_in_it():
    def outcome(spelling):
        try:
            return phone_number(spelling, "IT")
        except Undeliverable:
            return None

    dice = random.Random(1)
    numbers = [
        f"+{code}{first}{dice.randrange(10**length):0{length}}"
        for code in phonenumbers.COUNTRY_CODE_TO_REGION_CODE
        for first in "018"  # The usual national prefixes.
        for length in (4, 6, 8, 9, 10)
    ]
    outcomes = {number: outcome(number) for number in numbers}
    assert outcomes == {number: outcome(f"+ {number[1:]}") for number in numbers}
    assert {None if out is None else out == one for one, out in outcomes.items()} == {
        None,
        True,
        False,
    }
