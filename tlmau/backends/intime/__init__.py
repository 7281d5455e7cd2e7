"""MMS through the InTime Message Center, as XML files over FTP.

Start at `backend`. `wire` has the format, and `simulator` plays the other side.
"""

from tlmau.backends.base import BackendKind
from tlmau.backends.intime.backend import InTimeBackend
from tlmau.backends.intime.settings import InTimeSettings
from tlmau.model.addressing.addresses import Channel

KIND = BackendKind(
    InTimeSettings,
    frozenset({Channel.MMS}),
    InTimeBackend,
    "tlmau.backends.intime.simulator:InTimeSimulator",
)
