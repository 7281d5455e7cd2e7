import json

import pytest

from tests.backends.uf.bench import ID, MAIL, PDF, incoming, lines, notification, zipped
from tlmau.backends.uf.description import describe, is_uf

CLIENT = "demo      hush123"  # Padded wrongly, as in the specification's examples.
START = ("00010101", "0000", "7700001-0000042", "", "Ufficio Milano", CLIENT, "260102030405")
WITH_LOGO = lines(*START, "0010" + "0" * 12, "", "010000000100000", "/LOGO Acme", "0200000001", ".")
WITH_FORM = lines(*START, "0" * 18, "", "0E00100001007700001-42", "/MODULE F12", "0200000002", ".")
MAIL_FILE = lines(*START, "001" + "0" * 15, "", "050000000000", "anna@my_firm.example", ".")


def test_a_fax_with_a_logo_is_described_in_full_without_the_password():
    assert json.loads(json.dumps(describe(WITH_LOGO + lines("Città")))) == {
        "format": "UF",
        "kind": "outgoing",
        "content_type": "0000 (single file)",
        "reference": "7700001-0000042",
        "cost_centre": "",
        "originator": "Ufficio Milano",
        "user": "demo",
        "created": "2026-01-02T03:04:05",
        "flags": {
            "readable_notifications": False,
            "quote_text": False,
            "read_receipts": True,
            "no_circular_notifications": False,
        },
        "addressees": [
            {
                "type": "01 (text fax)",
                "notifications": "partial and final",
                "id": "000",
                "attention": ["/LOGO Acme"],
                "address": "0200000001",
            }
        ],
        "body": {"size": 7, "text": "Città"},
    }


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (WITH_FORM, ["0E (form fax)", "final", "7700001-42", ["/MODULE F12"], "0200000002"]),
        (MAIL_FILE, ["05 (internet mail)", "partial and final", "", [], "anna@my_firm.example"]),
    ],
    ids=["form", "mail"],
)
@pytest.mark.parametrize("gap", [b"\r\n\r\n", b"\r\n\r\n\r\n", b"\r\n\r\nreserved\r\n", b"\r\n"])
def test_18_flags_are_read_with_or_without_the_reserved_line(data, expected, gap):
    (addressee,) = describe(data.replace(b"\r\n\r\n0", gap + b"0"))["addressees"]
    assert list(addressee.values()) == expected


def test_our_own_archive_lists_its_members(bench):
    bench.configure(user="eightchr", password="hush1234").send(MAIL, "Hi", PDF)
    described = describe(next(bench.outbox.iterdir()).read_bytes())
    assert described["user"] == "eightchr"
    assert [one["name"] for one in described["body"]["members"]] == ["body.txt", "offer.pdf"]
    assert "hush" not in json.dumps(described)


def test_a_notification_says_what_it_means():
    described = describe(notification("CANCELLED E37", echo=["/LOGO X"]) + lines("Quoted"))
    assert described["meaning"] == "wrong logo name (CANCELLED E37)"
    assert described["addressee"]["attention"] == ["/LOGO X"]
    assert [described[key] for key in ("reference", "duration", "quoted_text")] == [
        ID,
        "2",
        "Quoted",
    ]


def test_an_incoming_file_lists_its_documents():
    described = describe(incoming(zipped({"body.txt": b"Hi", "a.pdf": b"%PDF"}), "0010"))
    assert described["origin"] == "01 (internet mail)"
    assert described["documents"] == [
        {"media_type": "text/plain", "name": None, "text": "Hi"},
        {"media_type": "application/pdf", "name": "a.pdf", "size": 4},
    ]


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        (b"\r\n0000\r\n", b"\r\n0003\r\n", "line 2: the content type"),
        (b"Ufficio", b"Extra\r\nUfficio", "line 7: the timestamp"),
        (b"0010000000000000", b"0010", "line 8: the options"),
        (b"010000000100000", b"01", "line 10: an ADDR-UMG"),
        (b"010000000100000", b"010000000500000", "line 13: the header ends before the address"),
        (b"\r\n.\r\n", b"", "line 12: the header has no end"),
        (b"\r\n0000\r\n", b"\r\n0006\r\n", "line 14: the ZIP archive is damaged"),
    ],
)
def test_an_error_names_the_line_and_never_the_password(old, new, error):
    with pytest.raises(ValueError, match=error) as raised:
        describe(WITH_LOGO.replace(old, new))
    assert "hush" not in str(raised.value)


def test_a_uf_file_is_told_from_a_tapdu_by_its_first_line():
    assert all(map(is_uf, [WITH_LOGO, WITH_LOGO.decode().encode("utf-16"), b"00010101\nwrong"]))
    assert not any(map(is_uf, [b"", b"3.1: SEND:\n", b"\xa1\x03\x02\x01\x00", b"0001"]))
