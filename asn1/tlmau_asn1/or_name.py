"""X.411's O/R names and domains, which both P1 and P22 use.

The X.400 schemas leave X.411's upper bounds and alphabets out, so that a lax partner's file still
reads. A component with a DEFAULT is declared OPTIONAL, and an open type is ANY.
"""

from pyasn1.type import char, univ

from tlmau_asn1.notation import (
    Schema,
    application,
    choice,
    optional,
    required,
    sequence,
    sequence_of,
    set_,
    set_of,
)

PRINTABLE = char.PrintableString(encoding="iso-8859-1")
NUMERIC = char.NumericString(encoding="iso-8859-1")
TELETEX = char.TeletexString()
#: Any constructed value that we pass over.
OPAQUE = sequence_of(univ.Any())

_CODE = choice(required("numeric", None, NUMERIC), required("printable", None, PRINTABLE))
_COUNTRY = application(1, _CODE)
_ADMD = application(2, _CODE)
UNIVERSAL = set_(
    optional("two-octets", None, char.BMPString()),
    optional("four-octets", None, char.UniversalString()),
    optional("iso-639-language-code", None, PRINTABLE),
)
_PDS_PARAMETER = set_(optional("printable", None, PRINTABLE), optional("teletex", None, TELETEX))


def _personal_name(text: Schema) -> Schema:
    return set_(
        required("surname", 0, text),
        optional("given-name", 1, text),
        optional("initials", 2, text),
        optional("generation-qualifier", 3, text),
    )


def _domain_defined(text: Schema) -> Schema:
    return sequence_of(sequence(required("type", None, text), required("value", None, text)))


GLOBAL_DOMAIN_IDENTIFIER = application(
    3,
    sequence(
        required("country-name", None, _COUNTRY),
        required("administration-domain-name", None, _ADMD),
        optional("private-domain-identifier", None, _CODE),
    ),
)

_STANDARD_ATTRIBUTES = sequence(
    optional("country-name", None, _COUNTRY),
    optional("administration-domain-name", None, _ADMD),
    optional("network-address", 0, NUMERIC),
    optional("terminal-identifier", 1, PRINTABLE),
    optional("private-domain-name", 2, _CODE),
    optional("organization-name", 3, PRINTABLE),
    optional("numeric-user-identifier", 4, NUMERIC),
    optional("personal-name", 5, _personal_name(PRINTABLE)),
    optional("organizational-unit-names", 6, sequence_of(PRINTABLE)),
)
_EXTENSION_ATTRIBUTE = sequence(
    required("type", 0, univ.Integer()), required("value", 1, univ.Any())
)

OR_NAME = application(
    0,
    sequence(
        required("standard-attributes", None, _STANDARD_ATTRIBUTES),
        optional("domain-defined-attributes", None, _domain_defined(PRINTABLE)),
        optional("extension-attributes", None, set_of(_EXTENSION_ATTRIBUTE)),
        optional("directory-name", 0, univ.Any()),
    ),
)

#: The value of each extension attribute, by its type.
EXTENSION_ATTRIBUTES: dict[int, Schema] = {
    1: PRINTABLE,  # The common name.
    2: TELETEX,  # The same; and up to 6, the organization, person, units and domain-defined ones.
    3: TELETEX,
    4: _personal_name(TELETEX),
    5: sequence_of(TELETEX),
    6: _domain_defined(TELETEX),
    7: PRINTABLE,  # The postal system; and up to 21, the parts of a postal address.
    8: _CODE,
    9: _CODE,
    **dict.fromkeys((*range(10, 16), *range(17, 22)), _PDS_PARAMETER),
    16: set_(optional("lines", None, sequence_of(PRINTABLE)), optional("teletex", None, TELETEX)),
    23: univ.Integer(),  # The terminal type.
    24: UNIVERSAL,  # Up to 28, as 2 to 6.
    25: UNIVERSAL,
    26: _personal_name(UNIVERSAL),
    27: sequence_of(UNIVERSAL),
    28: _domain_defined(UNIVERSAL),
    **dict.fromkeys(range(29, 41), UNIVERSAL),  # As 10 to 21.
}
