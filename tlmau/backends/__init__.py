"""The providers. Each has a folder with its wire format, its back end and its simulator.

The names here are the public interface for other packages' back ends. The modules are internal.
Start at `base`. `network`, `spools` and `simulators` hold what the providers share.
"""

from tlmau.backends.base import (
    Accepted,
    Backend,
    BackendKind,
    BackendSettings,
    Content,
    Desk,
    InParts,
    Job,
    LostReply,
    Outcome,
    Patience,
    Prepared,
    ProviderError,
    Refused,
    Report,
    Returned,
    Staging,
    Surroundings,
    Unavailable,
    UnderWay,
    Unknown,
)
from tlmau.backends.linked import IncomingPart, LinkDesk, LinkedBackend, LinkState
from tlmau.model.addressing.addresses import Address, Channel
from tlmau.model.changes import Change
from tlmau.model.incoming import Incoming
from tlmau.model.message import Conversion, Document
from tlmau.model.reports import Diagnostic, Failure, Reason, Undeliverable
from tlmau.model.states import Ending, State
from tlmau.settings import Octets, Seconds, Secret, SettingError

__all__ = [
    "Accepted",
    "Address",
    "Backend",
    "BackendKind",
    "BackendSettings",
    "Change",
    "Channel",
    "Content",
    "Conversion",
    "Desk",
    "Diagnostic",
    "Document",
    "Ending",
    "Failure",
    "InParts",
    "Incoming",
    "IncomingPart",
    "Job",
    "LinkDesk",
    "LinkState",
    "LinkedBackend",
    "LostReply",
    "Octets",
    "Outcome",
    "Patience",
    "Prepared",
    "ProviderError",
    "Reason",
    "Refused",
    "Report",
    "Returned",
    "Seconds",
    "Secret",
    "SettingError",
    "Staging",
    "State",
    "Surroundings",
    "Unavailable",
    "Undeliverable",
    "UnderWay",
    "Unknown",
]
