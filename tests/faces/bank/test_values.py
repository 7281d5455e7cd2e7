"""A value in the bank's request keeps its meaning, whichever back end carries it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.bank import push, request, tags
from tests.support.rig import ACME, eventually
from tlmau.config.templates import fill

ROME = ZoneInfo("Europe/Rome")


@pytest.mark.parametrize(
    ("format_", "value", "text"),
    [
        ("amount", "1250.500", "1.250,50"),
        ("amount", "0.125", "0,13"),
        ("amount", "-0.001", "0,00"),
        ("time", "2027-01-31T08:30:00Z", "09:30"),
        ("time", "2027-07-31 08:30-04:00", "14:30"),
        ("date", "2027-01-31T23:30:00.000Z", "01/02/2027"),
        ("last4", "IT00 X000 0000 0000 0000 0004 711", "4711"),
        ("upper", "50 µg, 50 μg, μέρα", "50 µG, 50 μG, ΜΈΡΑ"),
        ("lower", "10 kΩ", "10 kΩ"),
    ],
)
def test_a_format_keeps_the_value_s_meaning(format_, value, text):
    assert fill(f"{{x:{format_}}}", {"x": value}, ROME) == text


@pytest.mark.parametrize(
    ("format_", "value", "told"),
    [
        ("amount", "1.250", "is ambiguous"),
        ("amount", "-999,000", "is ambiguous"),
        ("time", "2027-01-31", "has no time of day"),
        ("time", "2027-01-31+01:00", "must be a date"),
        ("time", "2027-01-31-05:00", "must be a date"),
        ("date", "2027-W05", "must be a date"),
        ("date", "1701011200000", "must be a date"),  # Milliseconds since 1970.
        ("date", "9999-12-31T23:59Z", "must be a date"),
    ],
)
def test_a_format_refuses_what_it_would_have_to_guess(format_, value, told):
    with pytest.raises(ValueError, match=f'"x" {told}'):
        fill(f"{{x:{format_}}}", {"x": value}, ROME)


def test_a_request_goes_through_uf_with_the_unit_s_time_and_the_bank_s_cost_centre(rig):
    rig.provider("uf")
    rig.configure(routes=[{"channel": "sms", "via": ["uf"]}])
    section = {"templates": {"OTP": "Alle {x:time}"}}
    rig.configure(listen={"http": "127.0.0.1:0"}, ubimessaging=section).subscribe(ACME)
    rig.start()
    parameter = tags({"parametro": tags({"nome": "x", "valore": "2027-01-31T08:30:00Z"})})
    labels = ["Banca Uno", "Società e C. S.p.A."]
    for label in labels:
        fields = {"tipo": "uf", "fatturazione": label, "dataScadenza": "20350325023000"}
        assert push(rig, request(footer=tags({"parametri": parameter}), **fields))[0] == 200

    status, answer = push(rig, request(fatturazione="."))

    assert (status, answer.split()[0]) == (400, "<fatturazione>")
    eventually(lambda: len(rig.sent["uf"]) == 2)
    found = {(sent.details["cost_centre"], sent.text) for sent in rig.sent["uf"]}
    assert found == {(label, "Alle 09:30") for label in labels}
    jump = datetime.fromisoformat("2035-03-25T03:00+02:00").timestamp()
    assert rig.rows("SELECT DISTINCT deadline FROM messages") == [(jump,)]
