"""The character set of the bank's XML: by its mark, its transport and its declaration."""

from urllib.parse import urlencode

import pytest

from tests.support.bank import bank, push, request
from tlmau.backends.markup import read_text, self_contained
from tlmau.faces.bank.bank_xml import read_request


def xml(text, coded_in, declared=None):
    declaration = f"<?xml version='1.0' encoding='{declared}'?>\n" if declared else ""
    return (declaration + request(text).decode()).encode(coded_in)


def text_of(data, charset):
    return read_request(self_contained(data, charset), ["bulk"]).text


@pytest.mark.parametrize(
    ("text", "coded_in", "declared", "sent_as"),
    [
        ("100€", "iso-8859-15", "ISO-8859-15", None),
        ("100€", "iso-8859-15", None, "latin9"),
        ("100€", "iso-8859-15", "ISO-8859-1", "iso-8859-15"),
        ("100€", "iso-8859-15", "ISO-8859-15", "utf-8"),
        ("100€", "cp1252", "ISO-8859-1", None),
        ("100€", "cp1252", "ISO-8859-15", "iso-8859-1"),
        ("Łódź", "iso-8859-2", "iso-8859-2", None),
        ("Код", "cp1251", "windows-1251", None),
        ("朱镕基", "gbk", "GB2312", None),
        ("①番", "cp932", "Shift_JIS", None),
        ("番号", "iso2022_jp", "ISO-2022-JP", None),
        ("più", "cp850", "IBM850", None),
        ("più €", "cp1140", "IBM01140", None),
        ("più", "cp500", None, "ibm500"),
        *(("più", wide, "UTF-16", None) for wide in ("utf-16", "utf-16-be", "utf-32-le", "utf-8")),
        ("più", "utf-16-be", None, "utf-16"),
        ("più", "utf-8-sig", "koi8-r", "iso-8859-15"),
        ("più", "utf-8", "ISO-8859-1", "iso-8859-1"),
        ("più àèìòù", "latin-1", "UTF-8", None),
        ("plain", "ascii", "UTF-16", "klingon"),
    ],
)
def test_the_text_is_what_was_written(text, coded_in, declared, sent_as):
    assert text_of(xml(text, coded_in, declared), sent_as) == text


@pytest.mark.parametrize(
    ("data", "sent_as", "told"),
    [
        (xml("più", "latin-1", "klingon"), None, "'klingon' is unknown"),
        (xml("più", "latin-1"), "klingon", "'klingon' is unknown"),
        (xml("100€", "iso-8859-15"), None, "names no character set"),
        (xml("Привет", "cp1251", "UTF-8"), None, r"octet \d+ is not utf-8"),
        (xml("ÿ", "latin-1", "EUC-KR"), None, "is not euc-kr"),
        (xml("x", "utf-16")[:-1], None, "is not utf-16le"),
        (xml("1€", "iso-8859-15", "latin9"), "iso-8859-1", "declared as iso-8859-15, and was sent"),
    ],
)
def test_a_request_that_cannot_be_read_is_refused_with_the_cause(data, sent_as, told):
    with pytest.raises(ValueError, match=told):
        text_of(data, sent_as)


def test_a_provider_s_answer_is_read_by_its_declaration_and_never_refused():
    assert "100€" in read_text(xml("100€", "iso-8859-15", "ISO-8859-15"))
    assert "<tipo>f</tipo>" in read_text(xml("ÿ", "latin-1", "EUC-KR"))


def test_a_push_is_read_by_its_content_type(rig):
    bank(rig)
    body = xml("più", "cp850")
    form = urlencode({"xml": body})
    for data, kind in ((body, "text/xml"), (form, "application/x-www-form-urlencoded")):
        assert push(rig, data, headers={"Content-Type": f'{kind}; Charset="IBM850"'})[0] == 200
    status, told = push(rig, body, headers={"Content-Type": "text/xml; charset=klingon"})
    assert (status, "'klingon' is unknown" in told) == (400, True)
    rig.await_states("delivered", "delivered")
    assert [one.text for one in rig.sent["hermess"]] == ["più", "più"]
