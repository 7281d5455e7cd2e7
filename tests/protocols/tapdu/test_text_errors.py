import pytest

from tests.protocols.tapdu.spelling import message, read, refusal
from tlmau.protocols.tapdu.text import line_of


@pytest.mark.parametrize(
    ("text", "detail"),
    [
        (" \n// nothing", "line 1: the control document is empty"),
        ("\nDear Anna", 'line 2: "Dear Anna" is not a TAPDU id'),
        ("3.21: SEND:", 'line 1: "3.21: SEND:" is not a TAPDU id'),
        ("1000.1: OURS:", 'line 1: "1000.1: OURS:" is not a TAPDU id'),
        ("SEND:\n<TID=a>", 'line 2: "<TID=a>" is not an element'),
        ("SEND:\n26: a\n999: X: y", 'line 3: "999: X: y" is an unknown element'),
        ("SEND:\n26: a\n2000: y", 'line 3: "2000: y" is an unknown element'),
        ("SEND:\n26: a\nCOLOUR: red", 'line 3: "COLOUR: red" is an unknown element'),
        ("SEND:\n58: Retrieval", 'line 2: "58: Retrieval" has no place in SEND'),
        ("SEND:\n26: a\n\n26: b", 'line 4: "26: b" repeats an element'),
        ("SEND:\n67: yes", 'line 2: MSG-INCOMPLETE: "yes" stands after an element that takes no'),
        ("SEND:\n22:\n<TID=a>,\n\n<SN=b;\nGN=c>\n=Fast", 'line 7: TO: "Fast" is none of'),
        ("SEND:\n19: RRP,\n26-13-01-10:00", 'line 3: FLAGS: "26-13-01-10:00" is not a date'),
        ("SEND:\n32: FROM=<TID=a>", 'line 2: FORWARDED-INFO: "FROM=<TID=a>" lacks its time'),
        ("REGISTER:\n60: soon", 'line 2: AUTO-OUTPUT: "soon" has no place'),
        ("EXPLICIT-RN:\n13: Urgent", "line 1: 15: RECIPIENTS: is missing"),
        ("DS-REPORT:\n38: 1\n52: IPM\n38: 2", "line 4: 52: MESSAGE-TYPE: is missing"),
        ("DS-REPORT:\n52: IPM", 'line 2: "52: IPM" comes before any RETRIEVAL-ID'),
        ("OUTPUT-MESSAGE:\n38: 1", "line 1: 52: MESSAGE-TYPE: is missing"),
    ],
)
def test_a_fault_is_named_with_its_line_and_text(text, detail):
    assert refusal(text).startswith(f"Parameter-Invalid: {detail}")


def test_the_line_of_an_element_is_found_for_later_refusals():
    text = "SEND:\n22: <TID=a>,\n<TID=b>\n\nLATEST-DELIVERY: 26-12-21-10:00"
    assert (line_of(text, "latest_delivery"), line_of(text, "subject")) == (5, None)


# A reader that took quadratic time over any of these would not finish.


def test_a_long_row_of_zeros_is_read_and_quoted_in_short():
    zeros = "0" * 1_000_000
    assert read(f"{zeros}3.{zeros}1:\n{zeros}26: a\n{zeros}").message.subject == f"a {zeros}"
    assert refusal(zeros) == (
        f'Parameter-Invalid: line 1: "{"0" * 160}..." is not a TAPDU id, such as 3.1: SEND:'
    )


def test_a_value_may_start_after_many_empty_lines():
    assert message("26:" + "\n" * 50_000 + "a:b\n" * 20_000).subject == " ".join(["a:b"] * 20_000)


def test_a_name_that_goes_on_for_many_lines_is_refused_early():
    assert "is too long; a comma separates" in refusal("SEND:\n22: " + "<SN=a>\n" * 2000)
