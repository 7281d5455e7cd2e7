"""A folder that is shared with the provider, wherever it is.

A fault of the whole folder is a ProviderError. A fault of one file is returned, as a reason under
that file's name, so that it holds up no other.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import NamedTuple

Faults = dict[str, str]

CHANGED = "its size is not the one that was listed"


class Stamp(NamedTuple):
    """It changes when the file does."""

    size: int
    time: object


class Folder(ABC):
    @abstractmethod
    async def names(self, subfolder: str = "") -> set[str]:
        """The subfolder is made if it is missing."""

    @abstractmethod
    async def stamps(self) -> dict[str, Stamp]:
        """Return the plain files."""

    @abstractmethod
    async def read(self, sizes: Mapping[str, int]) -> tuple[dict[str, bytes], Faults]:
        """Return the files that are still there, and still of that size."""

    @abstractmethod
    async def write(self, files: Mapping[str, bytes]) -> None:
        """Write all of them durably, or raise ProviderError."""

    @abstractmethod
    async def rename(self, new_by_old: Mapping[str, str]) -> Faults:
        """Rename durably. A file that is certainly gone is no fault."""

    @abstractmethod
    async def delete(self, names: Collection[str]) -> Faults:
        """A file that is gone is no fault."""
