"""Find kinds of back end through the `tlmau.backends` entry point."""

import sys
from functools import cache
from importlib.metadata import EntryPoints, entry_points

from tlmau.backends.base import BackendKind
from tlmau.settings import SettingError

GROUP = "tlmau.backends"


def kind_names() -> list[str]:
    return sorted(_points(*sys.path).names)


def load_kind(name: str, key: str = "kind") -> BackendKind:
    """Raise SettingError for `key` if the kind's package is broken, or lacks a dependency."""
    try:
        kind: BackendKind = _points(*sys.path)[name].load()
    except (ImportError, AttributeError) as error:
        problem = f'"{name}" can\'t be loaded ({error}): reinstall its package'
        raise SettingError(key, problem) from None
    return kind


@cache
def _points(*search_path: str) -> EntryPoints:
    """Looking means reading every installed package's metadata, so it is done once for a path."""
    return entry_points(group=GROUP)
