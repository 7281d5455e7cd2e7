"""Mandatory fail-over: which backup operator follows which error, as the two XML files say."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from attrs import frozen

from tlmau.backends.hermess.wire import Setback
from tlmau.backends.markup import read_xml_file, text_of
from tlmau.settings import SettingError

# What a step may change in the request, and the spellings of each in the file.
_STEP_FIELDS = {
    "operatore": ("operatore",),
    "canaleInvio": ("canaleInvio",),
    "idFP": ("idFP",),
    "idCat": ("idCat",),
    "mnp": ("mnp", "mntp", "mnt", "mpn"),
    "canale": ("canale",),
    "numtel": ("cellulare",),
}

Step = Mapping[str, str]


@frozen
class _Error:
    """It sends a message to `route` at step `number`. An empty list matches anything."""

    number: int
    categories: frozenset[str]
    descriptions: frozenset[str]
    operators: frozenset[str]
    route: str

    def matches(self, number: int, setback: Setback) -> bool:
        pairs = (
            (self.categories, setback.category or "hermess"),
            (self.descriptions, setback.description),
            (self.operators, setback.operator),
        )
        return number == self.number and all(
            not listed or value.casefold() in listed for listed, value in pairs
        )


@frozen
class Failover:
    errors: tuple[_Error, ...] = ()
    steps: Mapping[tuple[str, int], Step] | None = None  # By route and number.

    def step_after(self, setbacks: Sequence[Setback]) -> Step | None:
        """An error that is mapped at its step picks the route. Any other stays on the last one."""
        steps, route = self.steps or {}, ""
        for number, setback in enumerate(setbacks, start=1):
            mapped = (error.route for error in self.errors if error.matches(number, setback))
            route = next(mapped, route)
        return steps.get((route, len(setbacks)))


def load_failover(errors_file: Path | None, routes_file: Path | None) -> Failover:
    if errors_file is None and routes_file is None:
        return Failover()
    if errors_file is None or routes_file is None:
        key = "routes_file" if errors_file else "errors_file"
        raise SettingError(key, "is missing: errors_file and routes_file go together")
    steps: dict[tuple[str, int], Step] = {}
    for route in read_xml_file(routes_file, "mandatoryRoutes", "routes_file").iter("route"):
        for step in route.iter("step"):
            place = (route.get("code", "").strip(), _number(step, "stepNumber", "routes_file"))
            if place in steps:
                raise SettingError("routes_file", "route {} has step {} twice".format(*place))
            steps[place] = _step(step, "route {}, step {}".format(*place))
    root = read_xml_file(errors_file, "mappingErrori", "errors_file")
    errors = tuple(_error(one) for one in root.iter("errore") if _comes_from_hermess(one))
    for error in errors:
        if (error.route, error.number) not in steps:
            problem = f'{routes_file.name} has no step {error.number} in a route "{error.route}"'
            raise SettingError("errors_file", problem)
    return Failover(errors, steps)


def _step(step: Element, where: str) -> Step:
    sms = step.find("sms")
    if sms is None or not text_of(sms, "operatore"):
        raise SettingError("routes_file", f"{where} needs <sms> with an <operatore>")
    if text_of(sms, "provider").casefold() not in ("", "hermess"):
        raise SettingError("routes_file", f"{where} has another <provider> than Hermess")
    fields = {tag: text_of(sms, *spellings) for tag, spellings in _STEP_FIELDS.items()}
    return {tag: value for tag, value in fields.items() if value}


def _comes_from_hermess(error: Element) -> bool:
    return text_of(error, "origine").casefold() in ("", "hermess")


def _error(error: Element) -> _Error:
    def listed(tag: str) -> frozenset[str]:
        return frozenset((one.text or "").strip().casefold() for one in error.iter(tag)) - {""}

    return _Error(
        _number(error, "errorNumber", "errors_file"),
        listed("categoria"),
        listed("descrizioneErrore"),
        listed("operatore"),
        text_of(error, "mappingMandatorio"),
    )


def _number(parent: Element, tag: str, key: str) -> int:
    text = text_of(parent, tag)
    if not re.fullmatch(r"0*[1-9][0-9]?", text):
        raise SettingError(key, f"<{tag}> must be a number from 1 to 99")
    return int(text)
