"""The published ASN.1 module, as asn1tools compiles it, against our schemas and our octets."""

from importlib.resources import files

import asn1tools
import pytest
from pyasn1.type import univ

from tests.support.random_values import examples
from tlmau.protocols.tapdu import tapdus as t
from tlmau.protocols.tapdu.ber import read_tapdu, write_tapdu
from tlmau_asn1.tapdu import TAPDU

SOURCE = files("tlmau_asn1").joinpath("tapdu.asn").read_text(encoding="ascii")
TYPES = asn1tools.parse_string(SOURCE)["TLMAU-TAPDUs"]["types"]
PEER = asn1tools.compile_string(SOURCE, "ber")


def outline_of_module(node):
    while node["type"] in TYPES:
        node = TYPES[node["type"]]
    if "members" in node:
        inside = [
            (
                member["name"],
                member.get("tag", {}).get("number"),
                member.get("optional", False),
                member.get("default"),
                outline_of_module(member),
            )
            for member in node["members"]
        ]
    else:
        inside = outline_of_module(node["element"]) if "element" in node else node.get("values")
    return node["type"].upper().replace(" ", ""), inside


def outline_of_schema(schema):
    inside = None
    if isinstance(schema, univ.SequenceOf):
        inside = outline_of_schema(schema.componentType)
    elif isinstance(schema, univ.Enumerated):
        inside = list(schema.namedValues.items())
    elif isinstance(schema, univ.Sequence | univ.Set):  # A Choice is a Set too.
        inside = [outline_of_component(named) for named in schema.componentType.namedTypes]
    return type(schema).__name__.upper(), inside


def outline_of_component(named):
    schema, default = named.asn1Object, None
    if named.isDefaulted:
        default = bool(schema) if isinstance(schema, univ.Boolean) else schema.prettyPrint()
    tag = schema.tagSet[-1]
    number = tag.tagId if tag.tagClass else None
    return named.name, number, named.isOptional, default, outline_of_schema(schema)


def test_the_module_and_the_schemas_define_the_same():
    assert outline_of_schema(TAPDU) == outline_of_module(TYPES["TAPDU"])


@pytest.mark.parametrize("kind", t.TAPDUS, ids=lambda kind: kind.NAME)
def test_asn1tools_reads_our_octets_and_we_read_its_own(kind):
    for tapdu in examples(kind, 10):
        value = PEER.decode("TAPDU", write_tapdu(tapdu), check_constraints=True)
        assert read_tapdu(PEER.encode("TAPDU", value)) == tapdu
