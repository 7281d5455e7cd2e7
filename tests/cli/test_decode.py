"""`decode`, for the text coding and BER."""

import json
from pathlib import Path

import pytest

from tlmau.client import Message, recipient
from tlmau.protocols.tapdu import ber, tapdus

TEXT = "3.1: SEND:\n22: TO: <DDA=SMS,+393471234567>\n=Report\n26: SUBJECT: città\n"
BER = ber.write_tapdu(
    tapdus.Send(message=Message(to=(recipient("sms:+393471234567"),), subject="città"))
)
FORMS = {
    "clean": (TEXT.encode(), ""),
    "bom": (TEXT.encode("utf-8-sig"), ""),
    "utf-16": (TEXT.encode("utf-16"), ""),
    "windows": (f"{TEXT}\n\x1a".replace("\n", "\r\n").encode("cp1252"), ""),
    "with its dot": (f"{TEXT}.\n".encode(), ""),
    "t61": (TEXT.encode().replace("à".encode(), b"\xc1a") + b".\r\n", "--t61"),
    "ber": (BER, ""),
}


@pytest.mark.parametrize(("content", "options"), FORMS.values(), ids=FORMS)
def test_each_form_of_a_tapdu_gives_the_same_json(shell, content, options):
    assert json.loads(shell(f"decode {options} -", input=content).stdout) == {
        "tapdu": "SEND",
        "number": "3.1",
        "message": {
            "to": [{"descriptor": "<DDA=SMS,+393471234567>", "report": "Report"}],
            "subject": "città",
        },
    }


def test_times_are_read_in_the_zone_given(shell):
    text = f"{TEXT}LATEST-DELIVERY: 27-07-01-12:00"
    assert (
        "2027-07-01T10:00:00+00:00" in shell("decode --timezone Europe/Rome -", input=text).stdout
    )
    assert "is not a time zone" in shell.error("decode --timezone Mars -", exit_code=2)


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        (b"", "", "line 1: the control document is empty"),
        (TEXT.replace("=Report", "=Rapport").encode(), "", 'line 3: TO: "Rapport"'),
        (b"SEND:\n\x81", "", "offset 6 is not text"),
        (b"SEND:\nSUBJECT: \xc1", "--t61", "line 2: the octet C1 is not T.61"),
        (b"\x1b[2J", "", r"\x1b[2J"),
        (BER[:-3], "", "octet"),
        (b"\xa1\x80" + b"\x30\x80" * 600, "", "octet"),
    ],
    ids=["empty", "word", "not text", "accent", "escape", "cut off", "nested"],
)
def test_a_wrong_file_is_named_with_the_place(shell, content, options, complaint):
    Path("wrong").write_bytes(content)
    message = shell.error(f"decode {options} wrong")
    assert message.startswith("tlmau: wrong: ")
    assert complaint in message
