"""Fax and telex through a provider that takes Universal Format files."""

from tlmau.backends.base import BackendKind
from tlmau.backends.uf.backend import UfBackend, UfSettings
from tlmau.model.addresses import Channel

KIND = BackendKind(
    UfSettings,
    frozenset({Channel.FAX, Channel.TELEX}),
    UfBackend,
    "tlmau.backends.uf.simulator:UfSimulator",
    receives=True,
)
