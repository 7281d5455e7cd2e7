"""O/R names, and the descriptors and message identifiers that are built on them."""

import re

from attrs import field, frozen

Pairs = tuple[tuple[str, str], ...]

COMMON_NAME = "COMMON"  # Table 6 has no keyword for it, so it is a domain-defined attribute here.
TERMINAL_ID_RULE = "must be 1 to 64 letters, digits and - = + . _ @, such as 222-5551=ACME"


@frozen
class ORName:
    """An originator's or recipient's name, in the order in which it was written.

    `attributes` pairs Table 6's short keywords (TID, SN, X121…) with their values, and
    `domain_defined` pairs types (SMS, FAX…) with theirs. `coded` is the BER in which an X.400
    partner wrote the name, where the pairs alone would not give that back.
    """

    attributes: Pairs = ()
    domain_defined: Pairs = ()
    coded: bytes | None = field(default=None, eq=False, repr=False, kw_only=True)

    def get(self, keyword: str) -> str | None:
        for key, value in self.attributes:
            if key == keyword:
                return value
        return None


@frozen
class Descriptor:
    """A user as a heading shows them. At least one of the three is present."""

    name: ORName | None = None
    free_form_name: str | None = None
    telephone: str | None = None


@frozen
class IpmId:
    """The identifier that an originator gives a message. `coded` is as in `ORName`."""

    local_id: str
    user: ORName | None = None
    coded: bytes | None = field(default=None, eq=False, repr=False, kw_only=True)


def is_terminal_id(text: str) -> bool:
    return len(text) <= 64 and re.fullmatch(r"[\w=+.@-]+( [\w=+.@-]+)*", text, re.ASCII) is not None


def as_session_id(reference: str | None) -> str | None:
    """Return the session id that a terminal's date and number make, if they are well formed."""
    match = re.fullmatch(r"(\d\d-\d\d-\d\d-\d\d:\d\d)/(\d{1,4})", reference or "", re.ASCII)
    return f"{match[1]}/{int(match[2]):02}" if match else None


def terminal_name(terminal_id: str) -> ORName:
    return ORName((("TID", terminal_id),))


def fold(value: str) -> str:
    """Return the form in which values are compared: T.330 ignores case and repeated spaces."""
    return " ".join(value.casefold().split())
