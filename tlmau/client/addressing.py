"""A short way to write a recipient."""

from typing import Any

from tlmau.model.addressing.short_names import or_name
from tlmau.model.message import Recipient, ReportRequest
from tlmau.model.names import Descriptor, ORName


def recipient(
    address: str | ORName, report: ReportRequest = ReportRequest.REPORT, **options: Any
) -> Recipient:
    """Return a recipient that is reported on whatever happens. `options` are Recipient's fields."""
    if options.get("alternate") is not None:
        options["alternate"] = or_name(options["alternate"])
    return Recipient(Descriptor(or_name(address)), report=report, **options)
