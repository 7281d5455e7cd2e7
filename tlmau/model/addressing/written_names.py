"""Read and write O/R names, descriptors and IPM identifiers as T.330's Table 6 spells them."""

import re

from tlmau.model.escapes import escape_parameter, unescape
from tlmau.model.names import COMMON_NAME, Descriptor, IpmId, ORName, Pairs
from tlmau.model.quoting import quote

# Each short keyword, the longest value that X.411 allows for it, and its other spellings.
ATTRIBUTES: dict[str, tuple[int, tuple[str, ...]]] = {
    "CN": (3, ("Country Name",)),
    "ADMD": (16, ("Administration Domain Name",)),
    "X121": (32, ("X121 Address", "Network Address")),  # 16 digits, and people's punctuation.
    "TID": (64, ("Terminal ID",)),  # T.62's limit, which is above X.411's.
    "PRMD": (16, ("Private Domain Name",)),
    "ON": (64, ("Organization Name",)),
    "UAID": (32, ("User Agent ID", "NUID")),
    "SN": (40, ("SurName",)),
    "GN": (16, ("Given Name",)),
    "I": (5, ("Initials",)),
    "GQ": (3, ("Generation Qualifier",)),
    "OU": (32, ("Organization Unit Name",)),
    "PDSN": (16, ()),
    "PDCN": (3, ()),
    "PC": (16, ()),
    "UPA": (200, ()),  # Six lines of 30, and their separators.
    **dict.fromkeys(("PDNA", "PDNU", "EOA", "PNP", "ONP", "EPD"), (30, ())),
    **dict.fromkeys(("STA", "POB", "PRA", "UN", "LPA"), (30, ())),
}
LONGEST_DDA_TYPE, LONGEST_DDA_VALUE, LONGEST_LOCAL_ID = 8, 128, 64
MOST_REPEATS = 4  # Of organizational units, and of domain-defined attributes.

_NUMERIC = {"X121": re.compile(r"[+(]*[0-9][0-9 ()./-]*"), "UAID": re.compile(r"[0-9][0-9 ]*")}
_KEYWORDS = {
    spelling.replace(" ", "").upper(): keyword
    for keyword, spellings in {
        **{keyword: others for keyword, (_, others) in ATTRIBUTES.items()},
        "DDA": ("Domain Defined Attributes",),
        "FN": ("Free Form Name",),
        "TEL": ("Telephone Number",),
        "LID": (),
    }.items()
    for spelling in (keyword, *spellings)
}
_PIECE = re.compile(r"<([^<>]*)>|([^<>]+)|[<>]")
# A slash separates only where a parameter follows it, since phone numbers hold slashes too.
_SEPARATOR = re.compile(r";|/(?=\s*[A-Za-z][A-Za-z0-9 -]*[=,])")
# A name of one attribute, with no separator, escape or padding in its value.
_LONE = re.compile(r"<(?:DDA=([A-Za-z0-9-]+),|([A-Z0-9]+)=)([^<>;/_\n ]++(?: [^<>;/_\n ]++)*+)>")
_LOCAL_ID = re.compile(r"(?:^|(?<=>)|[/;])\s*LID\s*=", re.IGNORECASE)


class Malformed(Exception):
    """A name that Table 6 or X.411's limits don't allow."""

    def __init__(self, text: str, why: str) -> None:
        super().__init__(text, why)
        self.detail = f"{quote(text)} {why}"

    def __str__(self) -> str:
        return self.detail


class MalformedIpmId(Malformed):
    """The fault is outside the name that it may hold."""


def read_name(text: str) -> ORName:
    descriptor = read_descriptor(text)
    if descriptor.name is None:
        raise Malformed(text, "has no O/R name in < >")
    return descriptor.name


def read_descriptor(text: str) -> Descriptor:
    if name := _lone_attribute(text):
        check_name(name, text)
        return Descriptor(name)
    attributes: list[tuple[str, str]] = []
    defined: list[tuple[str, str]] = []
    informal: dict[str, str] = {}
    for bracketed, parameters in _lists(text):
        own, own_defined = _read_list(parameters, text)
        for keyword, value in own:
            if keyword in ("FN", "TEL") and keyword not in informal:
                informal[keyword] = value
            elif bracketed:
                attributes.append((keyword, value))
            else:
                raise Malformed(text, f"has {keyword} outside < >, or twice")
        if own_defined and (defined or not bracketed):
            raise Malformed(text, "needs one DDA list, in < >; a comma separates two names")
        defined += own_defined
    name = ORName(tuple(attributes), tuple(defined)) if attributes or defined else None
    if name is None and not informal:
        raise Malformed(text, "is empty")
    if name:
        check_name(name, text)
    return Descriptor(name, informal.get("FN"), informal.get("TEL"))


def starts_descriptor(text: str) -> bool:
    """Tell a name from the options that may follow one."""
    if text.startswith("<"):
        return True
    keyword, equals, _ = text.lstrip("/; ").partition("=")
    return keyword.startswith("<") or bool(equals and _keyword(keyword))


def read_ipm_id(text: str) -> IpmId:
    user, *rest = _LOCAL_ID.split(text, maxsplit=1)
    if not rest:
        if "<" in text:
            raise MalformedIpmId(text, "lacks /LID= and the local id")
        user, rest = "", [text]
    if _LOCAL_ID.search(rest[0].replace("\n", "/"), 1):
        raise MalformedIpmId(text, "has LID twice; a comma separates two identifiers")
    local_id = unescape(" ".join(rest[0].split("\n")).strip(" ").removesuffix(">"))
    if not 0 < len(local_id) <= LONGEST_LOCAL_ID:
        raise MalformedIpmId(text, f"needs a local id of 1 to {LONGEST_LOCAL_ID} characters")
    return IpmId(local_id, read_name(user) if user.strip() else None)


def check_name(name: ORName, text: str | None = None) -> None:
    """Raise Malformed unless Table 6 and X.411's limits allow `name`."""
    fault = _fault_in_attributes(name.attributes) if name.attributes else None
    if fault := fault or _fault_in_defined(name):
        raise Malformed(write_name(name) if text is None else text, fault)


def write_name(name: ORName) -> str:
    text = ""
    if name.attributes:
        pairs = [f"{key}={escape_parameter(value)}" for key, value in name.attributes]
        text = f"<{';'.join(pairs)}>"
    if defined := name.domain_defined:
        pairs = [f"{_escape_type(kind)},{escape_parameter(value)}" for kind, value in defined]
        text += f"<DDA={';'.join(pairs)}>"
    return text


def write_descriptor(descriptor: Descriptor) -> str:
    parts = [write_name(descriptor.name)] if descriptor.name else []
    if descriptor.free_form_name:
        parts.append(f"FN={escape_parameter(descriptor.free_form_name)}")
    if descriptor.telephone:
        parts.append(f"TEL={escape_parameter(descriptor.telephone)}")
    return "/".join(parts)


def write_ipm_id(ipm_id: IpmId) -> str:
    user = write_name(ipm_id.user) + "/" if ipm_id.user else ""
    return f"{user}LID={escape_parameter(ipm_id.local_id)}"


def _escape_type(kind: str) -> str:
    if kind.isalnum():
        return kind
    # The comma after a type would make a slash in it a separator.
    return escape_parameter(kind).replace("=", "_x003D_").replace("/", "_x002F_")


def _keyword(spelling: str) -> str | None:
    return _KEYWORDS.get(spelling.replace(" ", "").upper())


def _lone_attribute(text: str) -> ORName | None:
    """Read the usual name, such as <TID=…> or <DDA=SMS,…>, without cutting it into lists."""
    if match := _LONE.fullmatch(text):
        kind, keyword, value = match.groups()
        if kind:
            return ORName((), ((kind, value),))
        if keyword in ATTRIBUTES:
            return ORName(((keyword, value),))
    return None


def _lists(text: str) -> list[tuple[bool, list[str]]]:
    """Cut a descriptor into lists of parameters, and say which of them stood in brackets."""
    lists = []
    for piece in _PIECE.finditer(re.sub(r"\n+", " ", text)):
        inside, outside = piece.groups()
        if inside is None and outside is None:
            raise Malformed(text, "has a < or > without its partner")
        content = outside.strip(" /;") if inside is None else inside
        parameters = [part.strip(" ") for part in _SEPARATOR.split(content)]
        lists.append((inside is not None, [part for part in parameters if part]))
    return lists


def _read_list(parameters: list[str], text: str) -> tuple[Pairs, Pairs]:
    attributes: list[tuple[str, str]] = []
    defined: list[tuple[str, str]] = []
    remaining = iter(parameters)
    for parameter in remaining:
        spelling, equals, value = parameter.partition("=")
        keyword = _keyword(spelling) if equals else None
        if keyword == "DDA" or (defined and keyword is None):
            kind, comma, value = (value if keyword else parameter).partition(",")
            if not comma:  # Table 6 also shows a semicolon after the first type.
                value = next(remaining, "") if keyword else ""
            defined.append((unescape(kind.strip(" ")), unescape(value.strip(" "))))
        elif keyword is None or keyword == "LID":
            raise Malformed(text, f"has no keyword of Table 6 in {quote(parameter)}")
        elif not value.strip(" "):
            raise Malformed(text, f"has no value for {keyword}")
        else:
            attributes.append((keyword, unescape(value.strip(" "))))
    return tuple(attributes), tuple(defined)


def _fault_in_attributes(attributes: Pairs) -> str | None:
    keywords = [keyword for keyword, _ in attributes]
    for keyword, value in attributes:
        if keyword not in ATTRIBUTES:
            return f"has {quote(keyword)}, which is no keyword of a name, or has it twice"
        if keywords.count(keyword) > _most(keyword):
            return f"has {keyword} too often; a comma separates two names"
        longest = ATTRIBUTES[keyword][0]
        if not 0 < len(value) <= longest:
            return f"needs 1 to {longest} characters for {keyword}"
        if keyword in _NUMERIC and not _NUMERIC[keyword].fullmatch(value):
            return f"needs a number for {keyword}"
    return None


def _most(keyword: str) -> int:
    return MOST_REPEATS if keyword == "OU" else 1


def _fault_in_defined(name: ORName) -> str | None:
    if not (name.attributes or name.domain_defined):
        return "is empty"
    has_common_name = any(kind.upper() == COMMON_NAME for kind, _ in name.domain_defined)
    if len(name.domain_defined) - has_common_name > MOST_REPEATS:
        return f"has more than {MOST_REPEATS} domain-defined attributes"
    for kind, value in name.domain_defined:
        if not (0 < len(kind) <= LONGEST_DDA_TYPE and 0 < len(value) <= LONGEST_DDA_VALUE):
            return (
                f"needs DDA=TYPE,VALUE, with a type of 1 to {LONGEST_DDA_TYPE} characters"
                f" and a value of 1 to {LONGEST_DDA_VALUE}"
            )
    return None
