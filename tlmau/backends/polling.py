"""A poll has parts, such as reports and incoming messages. One that fails holds up no other."""

from collections.abc import Iterator
from contextlib import contextmanager

from tlmau.backends.base import ProviderError


class PartlyFailed(ProviderError):
    """Another part of the poll worked, so the next poll comes as soon as ever."""


class Poll:
    def __init__(self) -> None:
        self.errors: list[Exception] = []
        self._has_worked = False

    @contextmanager
    def part(self) -> Iterator[None]:
        """Keep what the block raises for `finish`."""
        try:
            yield
        except Exception as error:  # noqa: BLE001
            self.errors.append(error)
        else:
            self.note_success()

    def note_success(self) -> None:
        self._has_worked = True

    def finish(self) -> None:
        """Raise the first error. The unit's own faults come before the provider's."""
        for error in self.errors:
            if not isinstance(error, ProviderError):
                raise error
        for error in self.errors:
            raise PartlyFailed(str(error)) if self._has_worked else error
