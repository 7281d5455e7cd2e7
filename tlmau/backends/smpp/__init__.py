"""SMS through a carrier's SMSC, by SMPP 3.4. Start at `backend`."""

from tlmau.backends.base import BackendKind
from tlmau.backends.smpp.backend import SmppBackend
from tlmau.backends.smpp.settings import SmppSettings
from tlmau.model.addressing.addresses import Channel

KIND = BackendKind(
    SmppSettings,
    frozenset({Channel.SMS}),
    SmppBackend,
    simulator="tlmau.backends.smpp.simulator:SmppSimulator",
    receives=True,
)
