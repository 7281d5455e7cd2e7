"""Short ways to write a recipient."""

from typing import Any

from tlmau.model.message import Recipient, ReportRequest
from tlmau.model.names import Descriptor, ORName, terminal_name
from tlmau.tapdu.errors import TapduError
from tlmau.tapdu.names import check_name, read_name

_DDA_TYPES = {"sms": "SMS", "mms": "MMS", "fax": "FAX", "telex": "TELEX", "mail": "RFC-822"}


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
    except TapduError as error:
        raise ValueError(error.detail) from None
    return name


def recipient(
    address: str | ORName, report: ReportRequest = ReportRequest.REPORT, **options: Any
) -> Recipient:
    """Return a recipient that is reported on whatever happens. `options` are Recipient's fields."""
    return Recipient(Descriptor(or_name(address)), report=report, **options)
