"""Messages, probes, receipts and reports, exchanged with an X.400 partner as P1 files.

Start at `backend`. `wire` has the format, and `simulator` plays the other side.
"""

from tlmau.backends.base import BackendKind
from tlmau.backends.x400.backend import X400Backend
from tlmau.backends.x400.settings import X400Settings
from tlmau.model.addressing.addresses import Channel

KIND = BackendKind(
    X400Settings,
    frozenset({Channel.X400}),
    X400Backend,
    "tlmau.backends.x400.simulator:X400Simulator",
)
