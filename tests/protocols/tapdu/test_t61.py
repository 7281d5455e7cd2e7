import subprocess
from datetime import UTC

import pytest

from tests.protocols.tapdu.spelling import CALENDAR
from tlmau.conversion.pages import Page
from tlmau.model.content.charsets import Charset, compose
from tlmau.model.mailbox import ConversionIndication
from tlmau.model.message import Document
from tlmau.model.names import IpmId, terminal_name
from tlmau.protocols.tapdu.documents import Coding, read_body
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.tapdus import Deliver

T61 = Coding(Charset.T61, UTC)
SAMPLE = "città È perché Ångström Łódź Ærø œuvre Straße ¿señor? český £5 $6 #7 ½ § «µ» 20° ÿőęā"


def delivered(text, subject=None, prohibited=False):
    deliver = Deliver(
        this_recipient=terminal_name("a"),
        submission_time=CALENDAR.now,
        this_ipm=IpmId("1"),
        subject=subject,
        conversion_indication=ConversionIndication(prohibited=prohibited),
    )
    return T61.write(deliver, [Document.of_text(text)], 0)


@pytest.mark.parametrize(
    ("octets", "text"),
    [("63 69 74 74 C1 61", "città"), ("A4", "$"), ("A6", "#"), ("C8 75", "ü")],
)
def test_accents_take_two_octets_and_some_signs_stand_elsewhere(octets, text):
    assert Charset.T61.decode(bytes.fromhex(octets)) == text
    assert Charset.T61.encode(text) == bytes.fromhex(octets)


def test_a_lax_terminals_dollar_and_number_signs_are_read():
    assert Charset.T61.decode(b"$#") == "$#"


def test_iconv_agrees_in_both_directions(program):
    def iconv(source, target, data):
        command = [program("iconv"), "-f", source, "-t", target]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    control, body = delivered(SAMPLE, subject=SAMPLE)
    assert iconv("T.61-8BIT", "UTF-8", body.content).decode() == SAMPLE
    assert f"26: SUBJECT: {SAMPLE}" in iconv("T.61-8BIT", "UTF-8", control.content).decode()
    assert Charset.T61.decode(iconv("UTF-8", "T.61-8BIT", SAMPLE.encode())) == SAMPLE


def test_a_lone_accent_is_refused_with_its_line():
    page = Page(b"SEND:\r\n26: citt\xc1", reference=2, charset=Charset.T61)
    with pytest.raises(TapduError, match=r"^Parameter-Invalid: line 2: the octet C1 is not T\.61"):
        T61.read(page, 0)
    with pytest.raises(TapduError, match="document 2, line 2: the octet C1"):
        read_body([page])


def test_an_accent_may_end_one_page_and_its_letter_start_the_next():
    pages = [Page(b"citt\xc1", more=True, charset=Charset.T61), Page(b"a", checkpoint=2)]
    assert read_body(pages) == (Document.of_text("città"),)


def test_a_heading_is_composed_and_escapes_what_t61_lacks():
    control, _ = delivered("", subject="perche\u0301 5€ {")
    assert b"26: SUBJECT: perch\xc2e 5_x20AC_ _x007B_" in control.content


@pytest.mark.parametrize("prohibited", [False, True])
def test_a_body_that_t61_lacks_a_character_of_goes_as_utf_8(prohibited):
    _, body = delivered("5€", prohibited=prohibited)
    assert body == Page("5€".encode(), media_type="text/plain;charset=utf-8")


def test_what_t61_can_carry_is_no_conversion_and_keeps_its_underlining():
    _, body = delivered("perche\u0301 a\u0332", prohibited=True)
    assert body == Page(b"perch\xc2e \xcca", as_lines=True)


def test_a_long_run_of_accents_is_composed_in_pieces():
    text = compose("e\u0301 a" + "\u0316\u0301" * 200_000)
    assert text.startswith("é a")
    assert len(text) == 400_003
