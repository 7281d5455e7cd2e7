"""From JSON to a submission, or to a refusal that names the field."""

import asyncio
import base64
import json
import threading
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import ValidationError

from tests.support.api import DESCRIPTION, check_shape
from tests.support.rig import ACME, Rig
from tests.support.samples import PDF
from tlmau.budget import Budget
from tlmau.config.loading import load_config
from tlmau.faces.api.reading import read_submission
from tlmau.faces.api.refusals import ApiError
from tlmau.faces.api.routes import Call, submit
from tlmau.model.addressing.short_names import or_name, short_name
from tlmau.model.message import Conversion, Document, Priority, ReportRequest
from tlmau.model.names import ORName, terminal_name

SMS = "sms:+393471234567"
HELLO = {"to": [SMS], "text": "Hello"}
TIME = "2030-01-01T09:00:00+01:00"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("api"))
    rig.provider("vola", simulated=False)
    return load_config(rig.configure(limits={"recipients": 10}).config_path)


@pytest.fixture
def read(config):
    def read(body):
        octets = body if isinstance(body, bytes) else json.dumps(HELLO | body).encode()
        return read_submission(config, ACME, octets, None)

    return read


def document(content=b"x", media_type="text/plain", **more):
    encoded = base64.encodebytes(content).decode() if isinstance(content, bytes) else content
    return {"documents": [{"content": encoded, "media_type": media_type} | more]}


def test_each_field_reaches_the_message(read):
    own = {"address": "<SN=Rossi>", "name": "Ada", "report": "all", "receipt": True}
    submission = read(
        {"cc": [own | {"alternate": SMS}], "bcc": ["terminal:X"], "report": "failures"}
        | {"subject": "S", "text": "a\r\nb", "priority": "non_urgent", "conversion": "lossless"}
        | {"deferred_until": TIME, "deliver_by": "2031-01-01T00:00:00Z", "return_content": True}
        | {"expires_at": "2032-01-01T00:00:00Z", "options": {"SENDER": "Shop"}}
        | document("città ".encode("latin-1") * 20, "Text/Plain; charset=latin-1", name="n.txt")
    )
    message, (cc,) = submission.message, submission.message.cc
    assert (message.priority, message.conversion) == (Priority.NON_URGENT, Conversion.LOSSLESS_ONLY)
    assert (message.subject, message.content_return) == ("S", True)
    assert message.flags.deferred_delivery == datetime(2030, 1, 1, 8, tzinfo=UTC)
    assert (message.latest_delivery.year, message.content_indicator.expiry_time.year) == (
        2031,
        2032,
    )
    assert (message.to[0].report, cc.report) == (
        ReportRequest.NON_DELIVERY_REPORT,
        ReportRequest.REPORT,
    )
    assert (cc.descriptor.free_form_name, cc.rn_request, cc.alternate) == (
        "Ada",
        True,
        or_name(SMS),
    )
    assert message.bcc[0].descriptor.name == terminal_name("X")
    assert submission.body == (Document(b"a\nb"), Document.of_text("città " * 20, "n.txt"))
    assert submission.options == (("sender", "Shop"),)
    assert read(b"\xef\xbb\xbf" + json.dumps(HELLO).encode()) == read({})
    assert read({"subject": "", "to": [{"address": SMS, "name": ""}]}) == read({})


@pytest.mark.parametrize(
    ("body", "field", "said"),
    [
        (b"", None, "isn't JSON"),
        (b'{"text": "a"} x', None, "isn't JSON"),
        (b'{"text": "\\ud800"}', None, "isn't JSON"),
        (b'{"text": "citt\xe0"}', None, "UTF-8"),
        (b"[" * 100_000, None, "Expected `object`"),
        ({"to": ["a"] * 20_000}, None, "more values"),
        ({"subjet": "x"}, "subjet", 'did you mean "subject"'),
        ({"a`\n` - at": 1}, "a`\n` - at", "is not a field"),
        ({"to": SMS}, "to", "Expected `array`"),
        ({"to": [SMS, "+39347"]}, "to[1]", "must start with sms:"),
        ({"cc": ["<XX=1>"]}, "cc[0]", "no keyword"),
        ({"bcc": [{}]}, "bcc[0].address", "is missing"),
        ({"to": [{"adress": SMS}]}, "to[0].adress", 'did you mean "address"'),
        ({"to": [{"address": SMS, "alternate": "sms:"}]}, "to[0].alternate", "1 to 128"),
        ({"text": None}, "text", "give text"),
        ({"priority": "high"}, "priority", "urgent, normal"),
        ({"deliver_by": "2030-01-01T09:00:00"}, "deliver_by", "timezone"),
        ({"deferred_until": "9999-12-31T23:59:59-12:00"}, "deferred_until", "years"),
        ({"deferred_until": TIME, "expires_at": TIME}, "expires_at", "after deferred_until"),
        ({"options": {"sendr": "A"}}, "options.sendr", 'did you mean "sender"'),
        ({"options": {"sender": "NordCargo247"}}, "options.sender", "11"),
        ({"options": {"sender": "A", "Sender": "B"}}, "options.Sender", "twice"),
        ({"options": {"test": True}}, "options", "Expected `str`"),
        (document("a!"), "documents[0].content", "base64"),
        (document("A" * (2**18 - 2) + "==AAAA"), "documents[0].content", "only at the end"),
        (document(b"\xff"), "documents[0].content", "the octet FF"),
        (document(media_type="pdf"), "documents[0].media_type", "matching"),
        (document(media_type="a/b\n"), "documents[0].media_type", "one line"),
        (document(media_type="text/plain;charset=zip"), "documents[0].media_type", "character set"),
        (document(size=1), "documents[0].size", "is not a field"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_names_the_field(read, body, field, said):
    with pytest.raises(ApiError) as raised:
        read(body)
    error = json.loads(raised.value.body)
    assert error["field"] == field
    assert said in error["detail"]


@pytest.mark.parametrize("change", [{"to": []}, {"text": ""}, {"text": None, "documents": []}])
def test_the_description_too_asks_for_a_recipient_and_a_body(change):
    described = DESCRIPTION["paths"]["/api/v1/messages"]["post"]["requestBody"]["content"]
    check_shape(HELLO, described)
    with pytest.raises(ValidationError):
        check_shape(HELLO | change, described)


def test_a_large_body_is_read_away_from_the_loop(config):
    readers = []

    def body():
        readers.append(threading.current_thread())
        return b"{}"

    operations = SimpleNamespace(site=SimpleNamespace(config=config, budget=Budget()), submit=None)
    for size in (100, 100_000):
        with pytest.raises(ApiError):
            asyncio.run(submit(Call(operations, ACME, "", {}, None, size, body)))
    assert [reader is threading.current_thread() for reader in readers] == [True, False]


@given(
    st.sampled_from(["TID", "SN", "SMS", "RFC-822", "sms", "KEY"]), st.text(min_size=1, max_size=9)
)
def test_a_name_that_the_api_shows_is_read_back_as_the_same(key, value):
    name = ORName(((key, value),)) if key in ("TID", "SN") else ORName((), ((key, value),))
    assert or_name(short_name(name)) == name


@pytest.mark.parametrize("declared", ["application/octet-stream", "text/plain", "image/png"])
def test_a_document_is_what_its_content_proves(read, declared):
    assert read(document(PDF, declared)).body[1] == Document(PDF, "application/pdf")
