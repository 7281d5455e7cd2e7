"""The schema-independent part of the BER coding, on types that no TAPDU has."""

import pytest
from pyasn1.type import char, univ

from tlmau_asn1 import tlv
from tlmau_asn1.codec import Codec
from tlmau_asn1.notation import choice, required, sequence
from tlmau_asn1.tlv import BerError

IA5 = char.IA5String()


def decode(schema, octets):
    return Codec(schema).decode(bytes.fromhex(octets))


def test_a_string_in_fragments_is_joined():
    assert str(decode(IA5, "36 80 04 02 43 69 04 02 61 6F 00 00")) == "Ciao"


def test_a_bit_string_in_fragments_is_joined():
    bits = decode(univ.BitString(), "23 80 03 02 00 F0 03 02 04 A0 00 00")
    assert bits.asBinary() == "111100001010"


def test_an_any_of_indefinite_length_stays_whole():
    value = decode(sequence(required("a", 0, univ.Any())), "30 80 A0 80 30 80 05 00" + " 00" * 6)
    assert bytes(value["a"]) == bytes.fromhex("30 02 05 00")


def test_a_high_tag_number_is_read_and_written():
    codec = Codec(choice(required("a", 1000, univ.Integer())))
    octets = bytes.fromhex("9F 87 68 01 05")
    assert codec.encode({"a": 5}) == octets
    assert codec.decode(octets)["a"] == 5


@pytest.mark.parametrize(
    ("schema", "octets", "why"),
    [
        (IA5, "16 84 7F FF FF FF 41", "a length of 2147483647 exceeds"),
        (IA5, "16 01 E8", "not valid US-ASCII"),
        (univ.Any(), "30 80" * 600, "nested more than 32 deep"),
        (univ.BitString(), "23 08 03 02 04 F0 03 02 00 A0", "miscounts its unused bits"),
        (univ.ObjectIdentifier(), "06 01 80", "its type doesn't allow"),
        (sequence(required("a", 0, univ.Any())), "30 02 A0 00", "needs exactly one value"),
    ],
    ids=["length", "text", "depth", "bits", "identifier", "explicit tag"],
)
def test_bad_input_raises_our_own_error(schema, octets, why):
    with pytest.raises(BerError, match=why):
        decode(schema, octets)


@pytest.mark.parametrize(("limit", "size"), [("LONGEST", 6), ("MOST_ELEMENTS", 3), ("DEEPEST", 3)])
def test_a_value_passes_at_each_bound_and_not_beyond(limit, size, monkeypatch):
    octets = bytes.fromhex("30 04 30 02 05 00")
    monkeypatch.setattr(tlv, limit, size)
    assert tlv.scan(octets).tag == (0, 16)
    monkeypatch.setattr(tlv, limit, size - 1)
    with pytest.raises(BerError, match=f"than {size - 1} "):
        tlv.scan(octets)
