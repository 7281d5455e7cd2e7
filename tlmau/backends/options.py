"""Provider options: the settings of a back end that a terminal may choose for its own messages.

An option goes through the same reading and checks as the key of that name in the configuration.
"""

from collections.abc import Mapping
from typing import TypeVar

import attrs

from tlmau.backends.base import BackendSettings
from tlmau.settings import read_typed_text

S = TypeVar("S", bound=BackendSettings)


def with_options(settings: S, options: Mapping[str, str]) -> S:
    """Return `settings` with those of `options` that it takes, or raise SettingError."""
    fields = attrs.fields_dict(type(settings))
    changes = {
        key: read_typed_text(fields[key].type, text, key)
        for key, text in options.items()
        if key in settings.OPTIONS
    }
    if getattr(settings, "test", False):  # A terminal can't make an account under test send.
        changes.pop("test", None)
    return attrs.evolve(settings, **changes) if changes else settings  # type: ignore[arg-type]
