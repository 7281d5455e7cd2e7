"""Find kinds of back end through the `tlmau.backends` entry point."""

from importlib.metadata import entry_points

from tlmau.backends.base import BackendKind
from tlmau.settings import SettingError

GROUP = "tlmau.backends"


def kind_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def load_kind(name: str, key: str = "kind") -> BackendKind:
    """Raise SettingError for `key` if the kind's package is broken, or lacks a dependency."""
    try:
        kind: BackendKind = entry_points(group=GROUP)[name].load()
    except (ImportError, AttributeError) as error:
        problem = f'"{name}" can\'t be loaded ({error}): reinstall its package'
        raise SettingError(key, problem) from None
    return kind
