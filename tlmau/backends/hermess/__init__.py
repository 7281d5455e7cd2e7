"""SMS through Hermess, a bank's hub to the mobile operators, with fail-over between them.

Start at `backend`. `wire` has the format, and `simulator` plays the other side.
"""

from tlmau.backends.base import BackendKind
from tlmau.backends.hermess.backend import HermessBackend
from tlmau.backends.hermess.settings import HermessSettings
from tlmau.model.addressing.addresses import Channel

KIND = BackendKind(
    HermessSettings,
    frozenset({Channel.SMS}),
    HermessBackend,
    simulator="tlmau.backends.hermess.simulator:HermessSimulator",
)
