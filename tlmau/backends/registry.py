"""Find kinds of back end through the `tlmau.backends` entry point."""

from importlib.metadata import entry_points

from tlmau.backends.base import BackendKind

GROUP = "tlmau.backends"


def kind_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def load_kind(name: str) -> BackendKind:
    kind: BackendKind = entry_points(group=GROUP)[name].load()
    return kind
