"""Describe tlmau's public surface as facts about subjects, so that two versions can be compared.

Each fact stays true when something is only added. To record a release, run this in a checkout of
it, with that checkout's Python:

    PYTHONPATH=. python /path/to/record.py /path/to/tests/surface/released
"""

import enum
import inspect
import json
import pkgutil
import re
import sys
import tempfile
import typing
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import attrs
import click
from prometheus_client.parser import text_string_to_metric_families

from tests.support.api import serving
from tests.support.console import Browser, add_admin
from tests.support.rig import Rig, eventually, load_config

BETWEEN = " | "

_CONSOLE = "", "login", "search", "queue", "terminals", "store", "usage", "usage.csv", "audit"
_CONSOLE += "console.css", "icon.svg", "queue/act", "logout"
_CONSOLE += "messages/{id}", "messages/{id}/documents", "messages/{id}/documents/1"
_PATHS = "/", "/healthz", "/metrics", "/openapi.json", "/api/v1/openapi.json"
_PATHS += "/ubimessaging/push", "/ubimessaging/getSmsMandatory.jsp", "/callbacks/vola/{secret}"
_SPECIAL = {"__enter__", "__exit__", "__aenter__", "__aexit__", "__iter__", "__aiter__"}


def _shown(value):
    """It is the same wherever a class lives, and whichever fields the class has gained."""
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, attrs.Factory):
        return "computed" if value.takes_self else _shown(value.factory())
    if attrs.has(type(value)):
        return f"{type(value).__name__}()"
    if isinstance(value, set | frozenset):
        return repr(sorted(map(str, value)))
    return value.__name__ if callable(value) else repr(value)


def _requires(names):
    """One fact for all, so that a new thing that must be given is a change."""
    return f"requires {', '.join(sorted(names)) or 'nothing'}"


def _signature(function):
    fields = attrs.fields(function) if isinstance(function, type) and attrs.has(function) else ()
    defaults = {field.alias: field.default for field in fields}
    required = []
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield "*" if one.kind is one.VAR_POSITIONAL else "**"
        elif one.name != "self":
            name = one.name if one.kind is one.KEYWORD_ONLY else f"{place}:{one.name}"
            if one.default is one.empty:
                required.append(one.name)
                yield name
            else:
                yield f"{name}={_shown(defaults.get(one.name, one.default))}"
    yield _requires(required)
    yield "async" if inspect.iscoroutinefunction(function) else "not async"


def _class(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("tlmau")]
    yield path, [f"is {base.__name__}" for base in kind.__mro__ if base not in (*own[:1], object)]
    if issubclass(kind, enum.Enum):
        yield path, [f"{name}={one.value!r}" for name, one in kind.__members__.items()]
    elif any({"__init__", "_fields"} & vars(base).keys() for base in own):
        yield path, _signature(kind)
    if inspect.isabstract(kind):
        yield path, [f"abstract {', '.join(sorted(kind.__abstractmethods__))}"]
    for name in sorted({name for base in own for name in vars(base)}):
        if name.startswith("_") and name not in _SPECIAL:
            continue
        member = getattr(kind, name, None)
        if inspect.isroutine(member):
            yield f"{path}.{name}", _signature(member)
        elif isinstance(member, bool | int | float | str | frozenset):
            if not isinstance(member, kind):
                yield path, [f".{name}={_shown(member)}"]
        elif not isinstance(member, kind):
            yield path, [f".{name}"]


def python_names(_):
    for package in ("tlmau.client", "tlmau.backends"):
        module = import_module(package)
        for name in module.__all__:
            path, value = f"{package}.{name}", getattr(module, name)
            yield path, []
            if isinstance(value, type):
                yield from _class(path, value)
            elif inspect.isfunction(value):
                yield path, _signature(value)
            else:
                yield path, [f"may be {one.__name__}" for one in typing.get_args(value)]


def _kinds():
    found = distribution("tlmau").entry_points.select(group="tlmau.backends")
    return {one.name: one.load() for one in found}


def _command(path, command):
    yield path, [_requires(one.name for one in command.params if one.required)]
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    for one in command.params:
        about = one.to_info_dict()
        facts = [*one.opts[1:], *one.secondary_opts, f"takes {one.nargs}"]
        facts += [word for word in ("is_flag", "multiple") if about.get(word)]
        facts += [f"{key}={_shown(about[key])}" for key in ("default", "envvar") if about[key]]
        facts += [f"may be {choice}" for choice in about["type"].get("choices", ())]
        if one in arguments:
            yield f"{path} <{arguments.index(one) + 1}>", facts
        else:
            yield f"{path} {one.opts[0]}", facts
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _command(f"{path} {name}", command.get_command(context, name))


def commands(_):
    for one in distribution("tlmau").entry_points:
        yield f"entry point {one.group} {one.name}", [one.value, type(one.load()).__name__]
    yield from _command("tlmau", import_module("tlmau.cli").tlmau)
    for name, kind in _kinds().items():
        if kind.commands:
            yield from _command(f"tlmau backend {name}", pkgutil.resolve_name(kind.commands))


def _within(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _within(inner)


def _table(path, settings):
    fields = attrs.fields(settings)
    yield path, [_requires(one.name for one in fields if one.default is attrs.NOTHING)]
    for one in fields:
        facts = [] if one.default is attrs.NOTHING else [f"default {_shown(one.default)}"]
        for inner in _within(one.type):
            if isinstance(inner, type) and attrs.has(inner):
                yield from _table(f"{path}.{one.name}", inner)
            elif isinstance(inner, enum.EnumType):
                facts += [f"may be {member.value}" for member in inner]
            elif isinstance(inner, str):
                facts.append(f"may be {inner}")
            elif isinstance(inner, type | typing.NewType) and inner is not type(None):
                facts.append(inner.__name__)
        yield f"{path}.{one.name}", facts


def configuration(rig):
    for section in attrs.fields(type(load_config(rig.config_path))):
        for inner in _within(section.type):
            if section.name != "backends" and isinstance(inner, type) and attrs.has(inner):
                yield from _table(section.name, inner)
    for name, kind in _kinds().items():
        path = f"backends.{name}"
        yield path, [f"carries {channel}" for channel in sorted(kind.channels)]
        yield path, [f"option {option}" for option in sorted(kind.settings.OPTIONS)]
        yield from _table(path, kind.settings)


def _leaves(node, path=""):
    """A schema's facts, without its prose. A list's order means nothing."""
    if isinstance(node, dict):
        for key, inner in node.items():
            if key not in ("description", "title", "summary", "examples") or type(inner) is dict:
                yield from _leaves(inner, f"{path}.{key}")
    elif isinstance(node, list):
        for inner in node:
            yield from _leaves(inner, path)
    else:
        yield f"{path[1:]}={node}".replace("$ref=#/components/schemas/", "")


def _api(document):
    schemas, taken = document["components"]["schemas"], set()

    def note_taken(node):
        for name in set(re.findall(r"schemas/(\w+)", json.dumps(node))) - taken:
            taken.add(name)
            note_taken(schemas[name])

    for path, methods in (document["paths"] | document["webhooks"]).items():
        for method, operation in methods.items():
            route, parameters = f"{method.upper()} {path}", operation.get("parameters", [])
            yield route, [_requires(one["name"] for one in parameters if one.get("required"))]
            for one in parameters:
                yield f"{route} {one['in']} {one['name']}", _leaves(one["schema"])
            bodies = {"takes": operation.get("requestBody", {})} | operation["responses"]
            for key, body in bodies.items():
                shapes = re.findall(r"schemas/(\w+)", json.dumps(body))
                yield route, [f"{key} {' '.join(shapes)}".strip()] if body else []
            if path in document["paths"]:
                note_taken(bodies["takes"])
    for name, schema in schemas.items():
        yield name, _leaves({key: one for key, one in schema.items() if key != "properties"})
        yield name, [_requires(schema.get("required", []))] if name in taken else []
        for field, about in schema.get("properties", {}).items():
            yield f"{name}.{field}", _leaves(about)


def http(rig):
    """Ask a running unit, after traffic that gives each metric a sample, and so its labels."""
    rig.provider("vola")
    add_admin(rig)
    acme, ask = (
        serving(rig),
        lambda body: acme("POST", "/messages", {"to": ["sms:+393471234567"]} | body),
    )
    browser = Browser(rig.http).log_in()
    ask({"text": "\N{LEFT DOUBLE QUOTATION MARK}Hello"})
    ask({"text": "Later", "deferred_until": _tomorrow()})

    def sampled():
        families = list(text_string_to_metric_families(browser.get("/metrics").html))
        wanted = {"backend_credit", "conversions", "queue_recipients", "recipients_finished"}
        empty = {one.name.removeprefix("tlmau_") for one in families if not one.samples}
        return not empty & wanted and families

    for family in eventually(sampled):
        for sample in family.samples:
            facts = [family.type, f"labels {', '.join(sorted(sample.labels)) or 'none'}"]
            outcome = sample.labels.get("outcome")
            yield f"metric {sample.name}", [*facts, *([f"outcome {outcome}"] if outcome else [])]
    names = {"id": rig.rows("SELECT submission_id FROM messages")[0][0]}
    names["secret"] = rig.rows("SELECT secret FROM backend_secrets")[0][0]
    for path in (*_PATHS, *(f"/console/{page}" for page in _CONSOLE)):
        answer = browser.get(path.format(**names))
        facts = [str(answer.status), *(answer.headers.get_all("Allow") or [])]
        yield f"GET {path}", facts
    yield from _api(json.loads(browser.get("/openapi.json").body))


def _tomorrow():
    return (datetime.now(UTC) + timedelta(days=1)).isoformat(timespec="seconds")


AREAS = {area.__name__: area for area in (python_names, commands, configuration, http)}


def describe(area, rig):
    """Return each subject's facts."""
    subjects = defaultdict(dict)
    for subject, facts in AREAS[area](rig):
        subjects[subject] |= dict.fromkeys(facts)
    return {subject: list(facts) for subject, facts in subjects.items()}


def main(target):
    for area in AREAS:
        with tempfile.TemporaryDirectory() as folder:
            rig = Rig(Path(folder))
            try:
                subjects = describe(area, rig)
            finally:
                rig.close()
        lines = [BETWEEN.join([subject, *facts]) + "\n" for subject, facts in subjects.items()]
        (target / f"{area}.txt").write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
