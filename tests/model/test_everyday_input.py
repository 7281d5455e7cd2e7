"""Ordinary input that is easily misread, or refused without need."""

import pytest

from tlmau.backends.uf.media import member_names
from tlmau.conversion.mail.html_parts import repeats
from tlmau.model.addressing.numbers import phone_number
from tlmau.model.content import labels
from tlmau.model.content.kinds import media_type_of
from tlmau.model.message import Document
from tlmau.model.reports import Undeliverable


@pytest.mark.parametrize(
    ("home", "written", "number"),
    [
        ("DE", "+49 30 / 12 34 56 - 78", "+493012345678"),
        ("DE", "06221 / 54 - 1234", "+496221541234"),
        ("IT", "+43 1 58801 - 123", "+43158801123"),
        ("TR", "(532) 123 45 67", "+905321234567"),
        ("RU", "(495) 123-45-67", "+74951234567"),
    ],
)
def test_a_dialled_extension_and_a_bracketed_area_code_are_read(home, written, number):
    assert phone_number(written, home) == number


def test_a_bracketed_country_code_is_no_area_code():
    with pytest.raises(Undeliverable, match=r"write the \+"):
        phone_number("(41) 79 123 45 67", "DE")


@pytest.mark.parametrize(
    ("text", "page"), [("Zapłać 50 zł", "cp1250"), ("Příliš", "cp1250"), ("şifre ışık", "cp1254")]
)
def test_another_windows_code_page_is_not_read_as_western(text, page):
    with pytest.raises(labels.Unreadable):
        labels.read(text.encode(page), None)


@pytest.mark.parametrize("text", ["Það er góður", "così, 5 m³, 25ºC, nº 5", "Søren: grüße, ¿qué?"])
def test_western_text_without_a_label_is_read(text):
    assert labels.read(text.encode("cp1252"), None) == text


def test_html_with_another_sign_or_a_struck_price_does_not_repeat_the_plain_text():
    assert repeats("<p>Saldo <b>-50,00</b></p>", "Saldo -50,00")
    assert not repeats("<p>Saldo -50</p>", "Saldo 50")
    assert not repeats("Preis <s>50</s> 40", "Preis 50 40")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'<?xml version="1.0"?>\n<?mso-application progid="Word.Document"?><w/>', "w.doc"),
        (b"<table><tr><td>1</td></tr></table>", "t.xls"),
        (b'<?xml version="1.0"?>\n<office:document a="b"/>', "a.fodt"),
    ],
)
def test_an_office_file_in_markup_is_no_plain_text(content, name):
    assert media_type_of(content, name, None) in ("application/xml", "text/html")


def test_an_attachment_s_name_keeps_its_units_or_is_neutral():
    documents = [Document(b"%PDF-", "application/pdf", f"{stem}.pdf") for stem in ("50μg", "发票")]
    assert member_names(documents, for_fax=False) == ["50ug.pdf", "document.pdf"]
