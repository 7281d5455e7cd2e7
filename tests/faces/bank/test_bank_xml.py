"""The bank's request, field by field."""

import codecs
import re
from datetime import datetime

import pytest

from tests.support.bank import EXAMPLE, contact, request, tags
from tlmau.config import templates
from tlmau.config.bank import UbimessagingSettings
from tlmau.faces.bank.bank_xml import BankRequest, Contact, read_request
from tlmau.settings import SettingError

PROFILES = ("bulk", "premium")


def test_every_field_is_read_at_its_limit():
    xml = request(
        footer=tags({"testo": "è" * 160}),
        recapiti=contact(valoreRecapito="0" * 25) + contact(operatore=7, profiloServizio="premium"),
        codiceTipologia="t" * 25,
        dataScadenza="20270131093005250",
        idMessaggio="i" * 100,
        mandatory="true",
        fatturazione="b" * 25,
    )
    assert read_request(xml, PROFILES) == BankRequest(
        contacts=(Contact("0" * 25, None, "bulk"), Contact("00393470000001", "7", "premium")),
        message_type="t" * 25,
        expires=datetime.fromisoformat("2027-01-31T09:30:05.250"),
        id="i" * 100,
        mandatory=True,
        billed_to="b" * 25,
        text="è" * 160,
        parameters={},
    )


def test_optional_fields_may_be_absent_or_empty():
    empty = read_request(request(dataScadenza="", idMessaggio="", mandatory=""), PROFILES)
    assert empty == read_request(request(), PROFILES)
    assert (empty.expires, empty.id, empty.mandatory) == (None, None, False)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("latin-1"),
        lambda text: b'<?xml version="1.0" encoding="ISO-8859-1"?>\r\n' + text.encode("latin-1"),
        lambda text: codecs.BOM_UTF8 + text.encode() + b"\r\n\r\n",
        lambda text: ('<?xml version="1.0" encoding="UTF-8"?>' + text).encode("utf-16"),
    ],
)
def test_a_request_reads_the_same_however_it_was_saved(save):
    clean = request("Città &amp; &lt;più&gt;")
    assert read_request(save(clean.decode()), PROFILES).text == "Città & <più>"


def parameters(*pairs):
    listed = (tags({"parametro": tags({"nome": name, "valore": value})}) for name, value in pairs)
    return tags({"parametri": "".join(listed)})


@pytest.mark.parametrize(
    ("xml", "told"),
    [
        (b"", "broken XML"),
        (request()[:-3], "broken XML"),
        (request("&nbsp;"), "broken XML: undefined entity"),
        (b'<!DOCTYPE body [<!ENTITY a "b">]>' + request("&a;"), "a DTD or entities"),
        (b"<messaggio/>", "the root is <messaggio>, and must be <body>"),
        (b"<body><footer/></body>", "<header> is missing"),
        (b"<body>" + b"<a>" * 50_000 + b"</a>" * 50_000 + b"</body>", "<header> is missing"),
        (request() + b" " * 2**20, "more than 1048576 octets"),
        (request(recapiti=None), "<recapiti> is missing"),
        (request(recapiti=""), "<recapito> is missing"),
        (request(recapiti=contact(tipoRecapito="FAX")), "<tipoRecapito> must be SMS"),
        (request(recapiti=contact(valoreRecapito="")), "<valoreRecapito> is missing"),
        (request(recapiti=contact(valoreRecapito="347-x")), "<valoreRecapito> must be digits"),
        (request(recapiti=contact(valoreRecapito="1" * 26)), "at most 25"),
        (request(recapiti=contact(operatore=5)), "<operatore> must be 1 or 2 or 3 or 4 or 7 or 8"),
        (request(recapiti=contact(profiloServizio="premium")), "<operatore> is missing"),
        (request(recapiti=contact(profiloServizio="gold")), "<profiloServizio> must be bulk or"),
        (request(tipo="x"), "<tipo> must be f or uf"),
        (request(tipo="f</tipo><tipo>uf"), "<tipo> stands twice"),
        (request(codiceTipologia=None), "<codiceTipologia> is missing"),
        (request(codiceTipologia="t" * 26), "<codiceTipologia> must be one line of at most 25"),
        (request(dataScadenza="20270231093000"), "<dataScadenza> must be a time"),
        (request(dataScadenza="2027-01-31"), "<dataScadenza> must be a time"),
        (request(idMessaggio="i" * 101), "<idMessaggio> must be one line of at most 100"),
        (request(mandatory="si"), "<mandatory> must be true or false"),
        (request(fatturazione="a\nb"), "<fatturazione> must be one line"),
        (request(" "), "<footer> needs one text"),
        (request(footer=tags({"testo": "a", "messaggio": "b"})), "<footer> needs one text"),
        (request("x" * 161), "161 characters, and the limit is 160"),
        (request("Codice <b>1</b>"), "<messaggio> must hold text only"),
        (request(tipo="uf", footer=parameters(("a", 1), ("a", 2))), '"a" stands twice'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_request_names_its_tag(xml, told):
    with pytest.raises(ValueError, match=re.escape(told)):
        read_request(xml, PROFILES)


@pytest.mark.parametrize(
    ("template", "value", "text"),
    [
        ("{{{a}}}", "{b}", "{{b}}"),
        ("{a:upper} {a:lower} {a:last4}", "Città1", "CITTÀ1 città1 ttà1"),
        ("{a:amount}", "1234567.005", "1.234.567,01"),
        ("{a:amount}", "-3,5", "-3,50"),
        ("{a:date} {a:time}", "20270131093005", "31/01/2027 09:30"),
        ("{a:date}", "20270131", "31/01/2027"),
    ],
)
def test_a_template_is_filled(template, value, text):
    assert templates.fill(template, {"a": value, "b": "never"}) == text


@pytest.mark.parametrize("template", ["{b}", "{a:amount}", "{a:date}"])
def test_a_missing_or_unfit_parameter_is_named_without_its_value(template):
    with pytest.raises(ValueError, match=r'<parametro> (named )?"[ab]"') as raised:
        templates.fill(template, {"a": "s3cret"})
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(("template", "told"), [("{a", "lone brace"), ("{a:uper}", '"upper"')])
def test_a_wrong_template_is_refused_when_the_configuration_loads(template, told):
    with pytest.raises(SettingError, match=f"templates.OTP: .*{told}"):
        UbimessagingSettings(templates={"OTP": template})


def test_lifetimes_come_from_the_table_and_then_the_file(tmp_path):
    file = EXAMPLE / "scadenze_sms_push_ev.xml"
    settings = UbimessagingSettings(expiry_file=file, expiry={"TUTTE": 60})
    assert settings.lifetimes() == {"BONIFICO": 300, "TUTTE": 60}
    (tmp_path / "wrong.xml").write_text(file.read_text().replace('"5"', '"five"'))
    with pytest.raises(SettingError, match='servizio "BONIFICO" needs'):
        UbimessagingSettings(expiry_file=tmp_path / "wrong.xml")
