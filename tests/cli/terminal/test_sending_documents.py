"""A document is sent as what it is, from a file, a pipe or a program."""

from pathlib import Path

import pytest

from tests.support.clients import connect, to
from tests.support.rig import BETA
from tests.support.samples import BY_TYPE, HTML, PDF
from tlmau.client import Document, IpmId
from tlmau.model.content import media_types as m

SEND = f"send --to terminal:{BETA}"


def received(rig):
    with connect(rig, BETA) as beta:
        return [part for one in beta.receive() for part in one.body]


def test_files_and_pipes_are_known_by_their_content(shell, unit):
    expected = []
    for kind, content in (BY_TYPE | {m.HTML: HTML}).items():
        Path("letter").write_bytes(content)
        shell(f"{SEND} letter")
        shell(f"{SEND} -", input=content)
        expected += [Document(content, kind, "letter"), Document(content, kind)]
    shell(f"{SEND} -", input="%! BM GIF89a")
    assert received(unit) == [*expected, Document(b"%! BM GIF89a")]


def test_an_empty_pdf_is_not_left_out_in_silence(shell):
    Path("invoice.pdf").touch()
    assert "invoice.pdf is empty" in shell.error(f"{SEND} --subject Invoice invoice.pdf")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"Dear Anna\nit is\0 ready", "line 2 has a NUL"),
        ("Ваш заказ готов".encode("cp1251"), "it is not UTF-8"),
        ("città".encode() + b" \xe8 pronta", "it is not UTF-8"),
    ],
)
def test_text_that_would_be_garbled_is_refused_with_the_cause(shell, content, cause):
    assert cause in shell.error(f"{SEND} -", input=content)


@pytest.mark.parametrize("t62", [False, True])
def test_the_library_corrects_a_type_and_a_retry_is_recognised(unit, t62):
    pdf, message = PDF.replace(b"\n", b"\r\n"), to(BETA, this_ipm=IpmId("1"))
    body = [Document(pdf, kind) for kind in ("text/plain", m.OCTETS, m.PNG)]
    with connect(unit, t62=t62) as acme:
        assert len({acme.send(message, *body).submission_id for _ in range(2)}) == 1
    assert received(unit) == [Document(pdf, m.PDF)] * 3
