"""Text templates: `{name}` stands for a parameter, and `{name:format}` for one that is reshaped."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal

from tlmau.settings import suggest

_TOKEN = re.compile(r"\{\{|\}\}|\{(?P<name>[\w.-]+)(?::(?P<format>\w+))?\}|[{}]")


def _amount(value: str) -> str:
    if not re.fullmatch(r"[+-]?[0-9]{1,15}([.,][0-9]{1,6})?", value):
        raise ValueError("must be a number without thousands separators, such as 1234.5")
    amount = Decimal(value.replace(",", ".")).quantize(Decimal("0.01"), ROUND_HALF_UP)
    return f"{amount:,}".translate(str.maketrans(",.", ".,"))


def _moment(layout: str) -> Callable[[str], str]:
    def reshape(value: str) -> str:
        packed = re.fullmatch(r"([0-9]{8})([0-9]{6})(?:[0-9]{3})?", value)
        try:
            return datetime.fromisoformat("T".join(packed.groups()) if packed else value).strftime(
                layout
            )
        except ValueError:
            raise ValueError("must be a date: aaaammgg, aaaammgghhmmss or ISO 8601") from None

    return reshape


FORMATS: dict[str, Callable[[str], str]] = {
    "upper": str.upper,
    "lower": str.lower,
    "last4": lambda value: value[-4:],
    "amount": _amount,
    "date": _moment("%d/%m/%Y"),
    "time": _moment("%H:%M"),
}


def check_template(template: str) -> None:
    for token in _TOKEN.finditer(template):
        if token[0] in ("{", "}"):
            raise ValueError("has a lone brace: write {name}, or {{ and }} for the braces")
        if token["format"] and token["format"] not in FORMATS:
            raise ValueError(
                f'has no format "{token["format"]}"; {suggest(token["format"], FORMATS)}'
            )


def fill(template: str, parameters: Mapping[str, str]) -> str:
    """Raise ValueError, naming the parameter. A value is never read as a template itself."""

    def replace(token: re.Match[str]) -> str:
        name = token["name"]
        if name is None:
            return token[0][0]
        if not parameters.get(name):
            raise ValueError(f'the template needs a <parametro> named "{name}", with a value')
        try:
            return (
                FORMATS[token["format"]](parameters[name]) if token["format"] else parameters[name]
            )
        except ValueError as error:
            raise ValueError(f'the <parametro> "{name}" {error}') from None

    return _TOKEN.sub(replace, template)
