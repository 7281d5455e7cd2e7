import pytest

from tests.protocols.tapdu.spelling import read, refusal, write
from tlmau.model import plain
from tlmau.model.message import Message
from tlmau.protocols.tapdu import ber
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.tapdus import Probe, Send

TWO = (("sender", "ACME"), ("cost_centre", "C42"))


def send(*options):
    return Send(message=Message(), options=options)


@pytest.mark.parametrize(
    "element",
    [
        "1330: PROVIDER-OPTIONS: sender=ACME, cost_centre=C42",
        "1330: SENDER = ACME,Cost-Centre=C42,",
        "provider-options:\nsender=ACME,\n\n  cost_centre=C42 // ours",
        "1330: PROVIDER-OPTIONS: sender=ACME\n=cost_centre=C42",
    ],
)
def test_options_are_read_with_their_keys_in_normal_form(element):
    assert read(f"3.1: SEND:\n{element}").options == TWO
    assert read(f"3.2: PROBE:\n{element}") == Probe(message=Message(), options=TWO)


def test_keys_that_are_also_keywords_of_a_name_stay_apart():
    options = read("SEND:\n1330: tel=1/\nfn=<a\nurl=http://h/?a=b c").options
    assert options == (("tel", "1/"), ("fn", "<a"), ("url", "http://h/?a=b c"))


def test_a_value_holds_any_text_through_the_escape_rule():
    tapdu = send(("Note", " a, b=c\n26: x"), ("empty", ""))
    text = "3.1: SEND:\n1330: PROVIDER-OPTIONS: note=_x0020_a_x002C_ b=c_x000A_26: x,\nempty="
    assert write(tapdu) == text
    assert read(text) == tapdu


@pytest.mark.parametrize(
    ("value", "detail"),
    [
        ("a-b=1,\nA_B=2", 'line 3: PROVIDER-OPTIONS: "a_b" stands twice'),
        ("a=1, urgent", 'line 2: PROVIDER-OPTIONS: "urgent" is not KEY=value'),
        ("a=1,\n\nb c=2", 'line 4: PROVIDER-OPTIONS: "b c" is not a key'),
        ("a=1, =2", 'line 2: PROVIDER-OPTIONS: "" is not a key'),
        ("a=1\n1330: a=2", 'line 3: "1330: a=2" repeats an element'),
    ],
)
def test_a_wrong_option_is_refused_with_its_line(value, detail):
    assert refusal(f"SEND:\n1330: {value}").startswith(f"Parameter-Invalid: {detail}")


def test_a_wrong_key_is_not_written_as_text():
    with pytest.raises(TapduError, match="is not a key"):
        write(send(("a=1\n22: <tid", "x>")))


def test_ber_has_the_same_rules_for_keys():
    octets = ber.write_tapdu(send(("a_b", "1"), ("c_d", "2")))
    assert ber.read_tapdu(octets.replace(b"a_b", b"A-b")).options == (("a_b", "1"), ("c_d", "2"))
    with pytest.raises(TapduError, match='send: "a_b" stands twice'):
        ber.read_tapdu(octets.replace(b"c_d", b"A-B"))
    with pytest.raises(TapduError, match='send: "c d" is not a key'):
        ber.read_tapdu(octets.replace(b"c_d", b"c d"))


def test_options_survive_the_form_in_which_a_draft_is_stored():
    assert plain.loads(plain.dumps(send(*TWO)), Send).options == TWO
