"""Table 6: names, descriptors, identifiers, times and numbers."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.protocols.tapdu.spelling import message, read, refusal
from tlmau.model.addressing.written_names import write_descriptor, write_name
from tlmau.model.names import Descriptor, IpmId, ORName
from tlmau.protocols.tapdu.values import TIME, Calendar

ROSSI = ORName((("SN", "Rossi"), ("GN", "Anna")))
POSTAL = "PDNA PDNU EOA PNP ONP EPD STA POB PRA UN LPA"


def name(text):
    (recipient,) = message(f"22: TO: {text}").to
    return recipient.descriptor.name


@pytest.mark.parametrize(
    ("keyword", "longest", "other_spellings"),
    [
        ("CN", 3, ["Country Name"]),
        ("ADMD", 16, ["Administration Domain Name"]),
        ("X121", 32, ["X121 Address", "Network Address"]),
        ("TID", 64, ["Terminal ID"]),
        ("PRMD", 16, ["Private Domain Name"]),
        ("ON", 64, ["Organization Name"]),
        ("UAID", 32, ["User Agent ID", "NUID"]),
        ("SN", 40, ["SurName"]),
        ("GN", 16, ["Given Name"]),
        ("I", 5, ["Initials"]),
        ("GQ", 3, ["Generation Qualifier"]),
        ("OU", 32, ["Organization Unit Name"]),
        ("PDSN", 16, []),
        ("PDCN", 3, []),
        ("PC", 16, []),
        ("UPA", 200, []),
        *((keyword, 30, []) for keyword in POSTAL.split()),
    ],
)
def test_each_attribute_is_read_by_each_keyword_up_to_its_length(keyword, longest, other_spellings):
    value = "1" * longest
    expected = ORName(((keyword, value),))
    for spelling in (keyword, *other_spellings):
        assert (
            name(f"<{spelling}={value}>") == name(f"< {spelling.lower()} = {value} >") == expected
        )
    assert write_name(expected) == f"<{keyword}={value}>"
    assert f"needs 1 to {longest} characters" in refusal(f"SEND:\n22: <{keyword}={value}1>")


@pytest.mark.parametrize(
    "text",
    [
        "<SN=Rossi;GN=Anna>",
        "<SN=Rossi/GN=Anna>",
        "<SN=Rossi; Given Name=Anna;>",
        "<SN=Rossi;\nGN=Anna>",
        "<SN=Rossi\n\n/GN=Anna>",
    ],
)
def test_parameters_are_separated_by_a_slash_or_a_semicolon(text):
    assert name(text) == ROSSI


@pytest.mark.parametrize(
    "text",
    [
        "<SN=Rossi><DDA=SMS,+39 347/1234;Dept,a=b>",
        "<SN=Rossi>\n<dda = SMS , +39 347/1234/Dept,a=b>",
        "<SN=Rossi>;<Domain Defined Attributes=SMS;+39 347/1234;Dept,a=b>",
        "<SN=Rossi;DDA=SMS,+39 347/1234;Dept,a=b>",
    ],
)
def test_domain_defined_attributes_follow_the_standard_ones(text):
    expected = ORName((("SN", "Rossi"),), (("SMS", "+39 347/1234"), ("Dept", "a=b")))
    assert name(text) == expected
    assert write_name(expected) == "<SN=Rossi><DDA=SMS,+39 347/1234;Dept,a=b>"


def test_a_postal_address_keeps_its_lines_and_a_long_parameter_may_be_broken():
    address = name("<PDCN=IT;PC=20121;UPA=Anna Rossi-Via\nDante 1-Milano>")
    assert address.get("UPA") == "Anna Rossi-Via Dante 1-Milano"


def test_organizational_units_keep_their_order():
    assert [unit for _, unit in name("<OU=d;OU=a;OU=c;OU=b>").attributes] == list("dacb")


@pytest.mark.parametrize(
    "text",
    [
        "<SN=Rossi;GN=Anna>/FN=Anna Rossi/TEL=02/1234",
        "<SN=Rossi;GN=Anna>;Free Form Name=Anna Rossi;Telephone Number=02/1234",
        "<SN=Rossi;GN=Anna>\n/fn=Anna Rossi/\ntel=02/1234",
        "FN=Anna Rossi;TEL=02/1234;<SN=Rossi;GN=Anna>",
        "<SN=Rossi;GN=Anna;FN=Anna Rossi;TEL=02/1234>",
    ],
)
def test_a_descriptor_adds_a_free_form_name_and_a_telephone_number(text):
    expected = Descriptor(ROSSI, "Anna Rossi", "02/1234")
    assert message(f"20: {text}").originating_user == expected
    assert message(f"21: {text},\nTEL=1").authorizing == (expected, Descriptor(telephone="1"))
    assert write_descriptor(expected) == "<SN=Rossi;GN=Anna>/FN=Anna Rossi/TEL=02/1234"


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("Rossi", 'has no keyword of Table 6 in "Rossi"'),
        ("<Rossi>", 'has no keyword of Table 6 in "Rossi"'),
        ("<XX=1>", 'has no keyword of Table 6 in "XX=1"'),
        ("SN=Rossi", "has SN outside < >"),
        ("<SN=Rossi", "has a < without its >"),
        ("<SN=Rossi>>", "has a < or > without its partner"),
        ("<>", "is empty"),
        ("<SN=>", "has no value for SN"),
        ("<TID=a>\n<TID=b>", "has TID too often; a comma separates two names"),
        ("<DDA=SMS,1>\n<DDA=SMS,2>", "a comma separates two names"),
        ("<OU=a;OU=b;OU=c;OU=d;OU=e>", "has OU too often"),
        ("<X121=39x>", "needs a number for X121"),
        ("<UAID=one>", "needs a number for UAID"),
        ("<DDA=SMS>", "needs DDA=TYPE,VALUE"),
        ("<DDA=NINECHARS,1>", "a type of 1 to 8 characters"),
        (f"<DDA=SMS,{'1' * 129}>", "a value of 1 to 128"),
        ("<DDA=a,1;b,2;c,3;d,4;e,5>", "more than 4 domain-defined"),
    ],
    ids=lambda text: text[:24],
)
def test_a_malformed_name_is_refused_with_its_line(text, why):
    detail = refusal(f"SEND:\n26: x\n21: <TID=fine>,\n{text}")
    assert detail.startswith("Name-Malformed: line 4: AUTHORIZING: ")
    assert why in detail


def test_a_descriptor_without_a_name_is_no_name():
    assert "has no O/R name" in refusal("SEND:\n36: FN=Anna")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<SN=Rossi;GN=Anna>/LID=order-1", IpmId("order-1", ROSSI)),
        ("<SN=Rossi;GN=Anna>;lid = order-1>", IpmId("order-1", ROSSI)),
        ("<SN=Rossi;GN=Anna>/\nLID=2026/12", IpmId("2026/12", ROSSI)),
        ("LID=order-1", IpmId("order-1")),
        ("order-1", IpmId("order-1")),
    ],
)
def test_an_ipm_identifier_is_a_name_and_a_local_id(text, expected):
    assert message(f"27: {text}").this_ipm == expected
    assert message(f"28: {text},\n{text}").related_ipms == (expected, expected)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("<TID=a>", "lacks /LID="),
        ("LID=", "needs a local id of 1 to 64"),
        ("LID=" + "x" * 65, "needs a local id of 1 to 64"),
        ("<TID=a>/LID=1\n<TID=a>/LID=2", "a comma separates two identifiers"),
        ("LID=1\nLID=2", "a comma separates two identifiers"),
    ],
)
def test_a_wrong_ipm_identifier_is_refused(text, why):
    assert why in refusal(f"SEND:\n29: {text}")


@pytest.mark.parametrize(
    ("now", "text", "in_utc"),
    [
        (2026, "26-12-21-11:30", "2026-12-21 10:30"),
        (2026, "26-07-01-00:30", "2026-06-30 22:30"),
        (2026, "26-10-25-02:30", "2026-10-25 00:30"),  # The first of the two.
        (2026, "75-01-01-12:00", "2075-01-01 11:00"),
        (2026, "77-01-01-12:00", "1977-01-01 11:00"),
        (2099, "01-01-01-12:00", "2101-01-01 11:00"),
    ],
)
def test_a_time_is_in_the_units_zone_and_the_nearest_year(now, text, in_utc):
    calendar = Calendar(ZoneInfo("Europe/Rome"), datetime(now, 6, 1, tzinfo=UTC))
    moment = TIME.read(text, calendar)
    assert moment == datetime.fromisoformat(in_utc + "Z")
    assert TIME.write(moment, calendar) == text


@pytest.mark.parametrize("text", ["26-02-30-10:00", "26-12-21-24:00", "2026-12-21-10:00", ""])
def test_a_time_that_does_not_exist_is_refused(text):
    assert refusal(f"SEND:\n34: {text}").endswith("of the form YY-MM-DD-HH:mm")


def test_a_number_has_up_to_nine_digits_after_its_leading_zeros():
    assert read("SEND:\n62: 000999999999").quantity_of_docs == 999_999_999
    for wrong in ("1000000000", "-1", "1.5", "", "٣"):
        assert "is not a number" in refusal(f"SEND:\n62: {wrong}")
