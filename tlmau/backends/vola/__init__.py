"""SMS through the VolaSMS Plus HTTP gateway."""

from tlmau.backends.base import BackendKind
from tlmau.backends.vola.backend import VolaBackend, VolaSettings
from tlmau.model.addresses import Channel

KIND = BackendKind(
    VolaSettings,
    frozenset({Channel.SMS}),
    VolaBackend,
    "tlmau.backends.vola.simulator:VolaSimulator",
    receives=True,
)
