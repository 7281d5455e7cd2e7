"""Fax, telex, mail and SMS through a provider that takes Universal Format files.

Start at `backend`. `wire` has the format, and `simulator` plays the other side.
"""

from tlmau.backends.base import BackendKind
from tlmau.backends.uf.backend import UfBackend
from tlmau.backends.uf.settings import UfSettings
from tlmau.model.addressing.addresses import Channel

KIND = BackendKind(
    UfSettings,
    frozenset({Channel.FAX, Channel.TELEX, Channel.MAIL, Channel.SMS}),
    UfBackend,
    "tlmau.backends.uf.simulator:UfSimulator",
    receives=True,
)
