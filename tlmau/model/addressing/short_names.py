"""The short way to write a name, such as `sms:+39…`, for people and for programs."""

from tlmau.model.addressing.written_names import Malformed, check_name, read_name, write_name
from tlmau.model.names import ORName, terminal_name

_DDA_TYPES = {"sms": "SMS", "mms": "MMS", "fax": "FAX", "telex": "TELEX", "mail": "RFC-822"}
_SCHEMES = {kind: scheme for scheme, kind in _DDA_TYPES.items()}


def or_name(address: str | ORName) -> ORName:
    """Read `sms:+39…`, `fax:…`, `terminal:ID` and the like, or an O/R name. Raise ValueError."""
    if isinstance(address, ORName):
        return address
    scheme, _, value = (part.strip() for part in address.partition(":"))
    try:
        if scheme.startswith("<"):
            return read_name(address)
        if scheme.lower() in ("terminal", "tid"):
            name = terminal_name(value)
        elif scheme.lower() in _DDA_TYPES:
            name = ORName(domain_defined=((_DDA_TYPES[scheme.lower()], value),))
        else:
            schemes = ":, ".join([*_DDA_TYPES, "terminal"])
            raise ValueError(f"{address!r} must start with {schemes}: or be an O/R name in < >")
        check_name(name, address)
    except Malformed as error:
        raise ValueError(error.detail) from None
    return name


def short_name(name: ORName) -> str:
    """Return what `or_name` reads as `name`: the short form, where it has one."""
    scheme = value = ""
    match name.attributes, name.domain_defined:
        case (("TID", value),), ():
            scheme = "terminal"
        case (), ((kind, value),):
            scheme = _SCHEMES.get(kind, "")
    return f"{scheme}:{value}" if scheme and value == value.strip() else write_name(name)
