"""SMS through the VolaSMS Plus HTTP gateway.

Start at `backend`. `wire` has the format, and `simulator` plays the other side.
"""

from tlmau.backends.base import BackendKind
from tlmau.backends.vola.backend import VolaBackend
from tlmau.backends.vola.settings import VolaSettings
from tlmau.model.addressing.addresses import Channel

KIND = BackendKind(
    VolaSettings,
    frozenset({Channel.SMS}),
    VolaBackend,
    simulator="tlmau.backends.vola.simulator:VolaSimulator",
    commands="tlmau.cli.vola:commands",
    receives=True,
)
