"""A domain is the same however it is spelt, and never becomes another."""

import pytest

from tlmau.backends.network.urls import check_url
from tlmau.model.addressing.addresses import Domain, locate, mail_address
from tlmau.model.incoming import InboundRule
from tlmau.model.names import ORName
from tlmau.model.reports import Undeliverable
from tlmau.settings import SettingError, read_endpoint


@pytest.mark.parametrize(
    ("written", "address"),
    [
        ("anna@straße.example", "anna@xn--strae-oqa.example"),
        ("Anna@XN--STRAE-OQA.example", "Anna@xn--strae-oqa.example"),
        ("anna@STRASSE.example", "anna@strasse.example"),
        ("anna@βόλος.example", "anna@xn--nxasmm1c.example"),
        ("anna@ΒΌΛΟΣ.example", "anna@xn--nxasmq6b.example"),
        ("anna@a_b.citta\u0300。example", "anna@a_b.xn--citt-3na.example"),
        ("\u202amailto:anna%2B1@example.org\u202c", "anna+1@example.org"),
        ("anna@[192.0.2.1]", "anna@[192.0.2.1]"),
    ],
)
def test_a_mail_domain_is_written_by_idna_2008(written, address):
    assert mail_address(written) == address


@pytest.mark.parametrize("domain", ["a\u200db.example", "☃.example", "a..example", "a＠b.example"])
def test_a_domain_that_idna_2008_forbids_is_refused_by_name(domain):
    with pytest.raises(Undeliverable, match=f"{domain} is not a domain"):
        mail_address(f"anna@{domain}")


def test_two_foreign_names_that_differ_in_more_than_case_are_two_recipients():
    names = [ORName((("CN", "DE"), ("SN", surname))) for surname in ("Maße", "Masse", "MASSE")]
    assert len({locate(name, Domain("IT", "TLMAU")) for name in names}) == 2


@pytest.mark.parametrize("pattern", ["*@Straße.example", "ANNA@xn--strae-oqa.example", "*@*ße.*"])
def test_an_inbound_rule_knows_a_domain_in_either_form(pattern):
    rule = InboundRule(backend="a", terminal="b", recipient=pattern)
    assert rule.matches(None, "anna@straße.example")
    assert rule.matches(None, "anna@xn--strae-oqa.example")
    assert not rule.matches(None, "anna@strasse.example")


def test_a_host_name_is_encoded_or_its_url_refused_with_the_spelling():
    assert read_endpoint("straße.example:1").host == "xn--strae-oqa.example"
    with pytest.raises(SettingError, match=r"write its host as xn--strae-oqa\.example"):
        check_url("https://straße.example:8443/hook", "https")
