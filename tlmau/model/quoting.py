"""Show the text at fault in a message about it."""

_LONGEST_QUOTE = 160


def quote(text: str) -> str:
    """Return the text at fault, on one line and short enough for a message."""
    line = " ".join(text[: 2 * _LONGEST_QUOTE].split())
    return f'"{line}"' if len(line) <= _LONGEST_QUOTE else f'"{line[:_LONGEST_QUOTE]}..."'
