"""The configuration file: what it may hold, and what each mistake in it is told."""

import codecs
import re
from importlib.resources import files

import attrs
import pytest

from tests.support.project import ROOT
from tlmau.backends.hermess.settings import Billing
from tlmau.backends.registry import kind_names, load_kind
from tlmau.config import loading
from tlmau.config.bank import BrokerSettings
from tlmau.config.loading import ConfigError, load_config

DOCS = ROOT / "docs"
INITIAL = (files("tlmau.cli") / "initial.toml").read_text()
SMALL = """\
[unit]
id = "222-100=TLMAU"
country = "IT"  # Città

[backends.vola]
kind = "vola"
url = "http://127.0.0.1:8081/gw.php"
user = "acme"
password = "sécret"
sender = "ACME"
"""
HERMESS = "[backends.hub]\nkind = 'hermess'\n" + "".join(
    f"{page}_url = 'http://127.0.0.1:8082/{page}'\n" for page in ("send", "mandatory", "reports")
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "tlmau.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return load


def test_the_file_that_init_writes_loads_with_paths_relative_to_it(load, tmp_path):
    loaded = load(INITIAL)
    assert loaded.store == tmp_path / "tlmau.db"
    assert [backend.kind_name for backend in loaded.backends.values()][:3] == [
        "vola",
        "uf",
        "intime",
    ]


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SMALL.encode(),
        SMALL.encode("utf-16"),
        SMALL.encode("utf-16-be"),
        SMALL.encode("cp1252"),
        SMALL.replace("\n", "\r\n").encode() + b"\r\n",
    ],
    ids=["bom", "utf-16", "utf-16-be", "cp1252", "crlf"],
)
def test_a_file_reads_the_same_however_it_was_saved(load, saved):
    assert load(saved) == load(SMALL)


def test_units_are_read(load):
    more = 'poll_every = "200ms"\nrate = "90/m"\n[limits]\nmessage_size = "1.5MB"\nidle = "2h"'
    loaded = load(SMALL + more)
    settings = loaded.backends["vola"].settings
    assert (settings.poll_every, settings.rate) == (0.2, 1.5)
    assert (loaded.limits.message_size, loaded.limits.idle) == (1_500_000, 7200)


def test_a_secret_may_come_from_the_environment_or_a_file(load, tmp_path, monkeypatch):
    monkeypatch.setenv("VOLA", "sécret")
    (tmp_path / "secret").write_bytes("sécret\r\n".encode())
    for source in ('password_env = "VOLA"', 'password_file = "secret"'):
        assert load(SMALL.replace('password = "sécret"', source)) == load(SMALL)


@pytest.mark.parametrize("sender", ["NordCargo24", "A.B c", "+393480000001", "00393480000001"])
def test_a_sound_sender_is_taken(load, sender):
    assert load(SMALL.replace("ACME", sender)).backends["vola"].settings.sender == sender


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("ACME", "NordCargo247", "backends.vola.sender: must be up to 11"),
        ("ACME", "A&B Srl", "backends.vola.sender: must be up to 11"),
        ("ACME", " ", "backends.vola.sender: must be up to 11"),
        ("sender", "sendr", 'backends.vola.sendr: unknown key; did you mean "sender"?'),
        ("[unit]", "[units]", 'units: unknown key; did you mean "unit"?'),
        ('user = "acme"', "", "backends.vola.user: is missing"),
        ('"acme"', "7", "backends.vola.user: must be text in quotes"),
        ('"IT"', '"Italy"', "unit.country: must be a two-letter"),
        ('"vola"', '"volla"', 'backends.vola.kind: no kind "volla"; did you mean "vola"?'),
        ("http://", "ftp://", "backends.vola.url: must be a URL"),
        ("http://", "http://me:pw@", "backends.vola.url: must not hold the account"),
        ("password", "password_env", "password_env: the environment variable sécret is not set"),
        ("password", "password_file", "backends.vola.password_file: can't be read"),
        ('"ACME"', '"ACME', "line 10"),
    ],
)
def test_a_wrong_value_names_its_key(load, old, new, told):
    with pytest.raises(ConfigError, match=re.escape(told)):
        load(SMALL.replace(old, new))


@pytest.mark.parametrize(
    ("more", "told"),
    [
        ("poll_every = 30", "backends.vola.poll_every: must be a time above zero with its unit"),
        ('rate = "2"', "backends.vola.rate: must be a number above zero with its unit"),
        ("batch_size = 0", "backends.vola.batch_size: must be 1 or more"),
        ('timezone = "Rome"', 'backends.vola.timezone: "Rome" is not a time zone'),
        ('ca_file = "none.pem"', "backends.vola.ca_file: must be a PEM file"),
        ('ca_file = "tlmau.toml"', "backends.vola.ca_file: must be a PEM file"),
        ('password_env = "HOME"', "password_env: stands beside password"),
        ('[listen]\nterminals = "10330"', "listen.terminals: must be HOST:PORT"),
        ('[routes]\nchannel = "sms"', "routes: must be written [[routes]]"),
        ('[[routes]]\nchannel = "sm"\nvia = ["vola"]', 'routes[1].channel: no channel "sm"'),
        ('[[routes]]\nchannel = "sms"\nvia = ["vol"]', 'routes[1].via: no back end "vol"'),
        ('[[routes]]\nchannel = "sms"\nvia = "vola"', "routes[1].via: must be a list"),
        ('[[routes]]\nchannel = "fax"\nvia = ["vola"]', '"vola" can\'t carry fax'),
        ('[[routes]]\nchannel = "sms"\nprefix = "39"\nvia = ["vola"]', "routes[1].prefix: must"),
        ('[[inbound]]\nbackend = "umg"\nterminal = "1=A"', 'inbound[1].backend: no back end "umg"'),
        ('[[inbound]]\nbackend = "vola"\nterminal = "<A>"', "inbound[1].terminal: must be"),
        ("[ubimessaging.expiry]\nOTP = 5", "ubimessaging.expiry.OTP: must be a time"),
        ('[ubimessaging]\nexpiry_file = "no.xml"', "ubimessaging.expiry_file: "),
        (
            '[ubimessaging.broker]\nurl = "amqp://127.0.0.1"',
            "ubimessaging.broker.queue: is missing",
        ),
        (f"{HERMESS}errors_file = 'x'", "backends.hub.routes_file: is missing"),
        (f"{HERMESS}client_certificate = 'tlmau.toml'", "backends.hub.client_certificate: "),
        (f"{HERMESS}billing = [{{id_fp = '1'}}]", "backends.hub.billing[1].id_cat: is missing"),
    ],
)
def test_a_wrong_addition_names_its_key(load, more, told):
    with pytest.raises(ConfigError, match=re.escape(told)):
        load(SMALL + more)


def test_every_key_is_in_the_manual():
    sections = [value for name, value in vars(loading).items() if name.endswith("Settings")]
    common = (DOCS / "reference/configuration.md").read_text()
    pages = [(kind, common) for kind in (*sections, loading.Route, loading.InboundRule)]
    bank = (DOCS / "reference/bank.md").read_text()
    pages = [(kind, bank if kind is loading.UbimessagingSettings else page) for kind, page in pages]
    limits = (DOCS / "reference/limits.md").read_text()
    pages = [(kind, limits if kind is loading.LimitSettings else page) for kind, page in pages]
    pages += [(BrokerSettings, bank), (Billing, (DOCS / "reference/hermess.md").read_text())]
    pages += [
        (load_kind(name).settings, common + (DOCS / f"reference/{name}.md").read_text())
        for name in kind_names()
    ]
    missing = [
        f"{kind.__name__}.{key}"
        for kind, page in pages
        for key in attrs.fields_dict(kind)
        if f"`{key}`" not in page
    ]
    assert missing == []


def test_every_option_is_in_the_manual():
    page = (DOCS / "reference/options.md").read_text()
    options = {option for name in kind_names() for option in load_kind(name).settings.OPTIONS}
    assert {option for option in options if f"`{option}`" not in page} == set()


@pytest.mark.parametrize(
    ("written", "dialled"),
    [
        ("320 000 0002", "+393200000002"),
        ("393200000002", "+393200000002"),
        ("0039 320*", "+393200000002"),
        ("+39 320-*", "+393200000002"),
        ("*00 02", "+393200000002"),
        ("488 0880", "4880880"),
    ],
)
def test_an_inbound_rule_takes_a_number_as_people_type_it(load, written, dialled):
    table = f'[[inbound]]\nbackend = "vola"\nterminal = "1=A"\nrecipient = "{written}"'
    (rule,) = load(SMALL + table).inbound
    assert rule.matches(None, dialled)
    assert not rule.matches(None, "+393470000001")


TYPED = (
    SMALL
    + """\
encoding = "utf-8"
poll_every = "30s"
timezone = "Europe/Rome"

[limits]
message_size = "500kB"

[[routes]]
channel = "sms"
prefix = "+4670"
via = ["vola"]
"""
)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"IT"', '"it"'),
        ('"IT"', '"IT "'),
        ('kind = "vola"', 'kind = "Vola"'),
        ("utf-8", "UTF-8"),
        ("30s", "30\xa0S"),
        ("Europe/Rome", "europe/rome"),
        ("500kB", "500 KB"),
        ('"sms"', '"SMS"'),
        ("+4670", "0046 (0)70"),
    ],
)
def test_a_setting_is_read_as_people_type_it(load, old, new):
    assert load(TYPED.replace(old, new)) == load(TYPED)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('= "IT"', '=\xa0"IT"', "line 3, column 10): the line holds U+00A0 no-break space"),
        ("[limits]", "\u200b[limits]", "U+200B zero width space"),
        ('"acme"', "“acme”", "U+201C left double quotation mark"),
        ('"acme"', '"acme”', "U+201D right double quotation mark"),
        ('"acme"', '"acme\u200e"', "user: starts or ends with a character that can't be seen"),
        ("utf-8", "utf–8", "'iso-8859-1' (it holds U+2013 en dash)"),
        ('"30s"', "30s", "in quotes"),
        ('"30s"', '"1M"', "poll_every: must be a time"),
        ("500kB", "500kb", "message_size: must be a size"),
        ('encoding = "utf-8"', "test = True", "write a switch as true or false"),
        ('encoding = "utf-8"', 'ca_file = "certs\\top.pem"', "backslashes in single quotes"),
        ('encoding = "utf-8"', 'ca_file = "certs\\ca.pem"', "backslashes in single quotes"),
        ("[unit]", "```toml\n[unit]", "a line must be key = value"),
        ("[limits]", "[LIMITS]", 'did you mean "limits"?'),
    ],
)
def test_a_slip_in_typing_is_named(load, old, new, told):
    with pytest.raises(ConfigError, match=re.escape(told)):
        load(TYPED.replace(old, new))
