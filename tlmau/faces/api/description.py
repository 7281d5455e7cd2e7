"""The OpenAPI 3.1 description, made from the routes and the shapes that serve the requests."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import msgspec

from tlmau.faces.api import routes, shapes
from tlmau.faces.api.refusals import Code
from tlmau.faces.api.request import JSON
from tlmau.faces.api.routes import ROUTES, Route

BASE = "/api/v1"
DESCRIPTION_PATH = "/openapi.json"

Json = dict[str, Any]

_ON_ANY_ROUTE = (
    *(Code.INVALID, Code.UNAUTHORIZED, Code.FOREIGN_PAGE, Code.TLS_REQUIRED),
    *(Code.BUSY, Code.STORE_FAILED),
)
_HEADER_BY_STATUS = {401: "WWW-Authenticate", 429: "Retry-After", 503: "Retry-After"}
_EXAMPLE = {"to": ["sms:+393471234567"], "text": "Your order ships today."}
_ITEMS = {"minItems": 1}
# For a route's answer: where it holds an id, and the routes that take that id.
_LINKS: dict[object, tuple[str, tuple[Any, ...]]] = {
    routes.submit: ("/id", (routes.status, routes.cancel)),
    routes.list_entries: ("/entries/0/id", (routes.fetch, routes.acknowledge, routes.delete)),
}
_ABOUT = (
    "Submit messages to a T.330 telematic access unit, follow each recipient, and read what comes"
    " in. A caller is a terminal, and sees only its own messages. Ignore unknown fields in answers."
)


def _parameter(name: str, place: str, meaning: str, required: bool = False, **schema: Any) -> Json:
    described = {"name": name, "in": place, "description": meaning, "required": required}
    return described | {"schema": {"type": "string"} | schema}


_QUERY = {
    "after": _parameter("after", "query", "The last page's `next`.", pattern=routes.ENTRY_PATTERN),
    "limit": _parameter(
        "limit",
        "query",
        "The most entries in the page.",
        type="integer",
        minimum=1,
        maximum=routes.LONGEST_PAGE,
        default=routes.USUAL_PAGE,
    ),
}
_ID_BY_COLLECTION = {
    "messages": _parameter("id", "path", "The submission's id.", True),
    "mailbox": _parameter("id", "path", "The entry's id.", True, pattern=routes.ENTRY_PATTERN),
}
_KEY = _parameter(
    routes.KEY_HEADER,
    "header",
    "A repeat with the same key and content gets the first answer, and sends nothing.",
    pattern=routes.KEY_PATTERN,
)
_SIGNATURE_HEADERS = {
    "webhook-id": "The same in each attempt at one notice.",
    "webhook-timestamp": "The attempt's time, in seconds since 1970.",
    "webhook-signature": "`v1,` and the base64 of the HMAC-SHA256 of `ID.TIMESTAMP.BODY`.",
}


@cache
def description() -> bytes:
    used = [shape for route in ROUTES for shape in (route.takes, route.gives) if shape]
    used += [shapes.Error, shapes.Event]
    references, schemas = msgspec.json.schema_components(
        used, ref_template="#/components/schemas/{name}"
    )
    schemas["NewMessage"]["allOf"] = [
        _any_filled(to=_ITEMS, cc=_ITEMS, bcc=_ITEMS),
        _any_filled(text={"type": "string", "minLength": 1}, documents=_ITEMS),
    ]
    content = {
        shape: {JSON: {"schema": reference}}
        for shape, reference in zip(used, references, strict=True)
    }
    paths: dict[str, Json] = {}
    for route in ROUTES:
        paths.setdefault(BASE + route.path, {})[route.method.lower()] = _operation(route, content)
    paths[BASE + DESCRIPTION_PATH] = {"get": _describing()}
    login = {"type": "http", "scheme": "basic", "description": "A terminal's id and password."}
    document = {
        "openapi": "3.1.0",
        "info": {"title": "tlmau", "version": "1", "description": _ABOUT},
        "security": [{"terminal": []}],
        "paths": paths,
        "webhooks": {"notice": {"post": _webhook(content[shapes.Event])}},
        "components": {"schemas": schemas, "securitySchemes": {"terminal": login}},
    }
    return msgspec.json.format(msgspec.json.encode(document))


def _any_filled(**fields: Json) -> Json:
    return {"anyOf": [{"required": [key], "properties": {key: one}} for key, one in fields.items()]}


def _operation(route: Route, content: dict[Any, Json]) -> Json:
    success: Json = {"description": "It is done."}
    parameters = [_QUERY[name] for name in route.query]
    operation: Json = {"operationId": route.handle.__name__, "summary": route.summary}
    if "{id}" in route.path:
        parameters.append(_ID_BY_COLLECTION[route.path.split("/")[1]])
    if route.takes:
        parameters.append(_KEY)
        body = {JSON: content[route.takes][JSON] | {"example": _EXAMPLE}}
        operation["requestBody"] = {"required": True, "content": body}
    if route.gives:
        success["content"] = content[route.gives]
    if route.handle in _LINKS:
        pointer, takers = _LINKS[route.handle]
        link = {"parameters": {"id": f"$response.body#{pointer}"}}
        success["links"] = {one.__name__: link | {"operationId": one.__name__} for one in takers}
    refusals = _refusals((*_ON_ANY_ROUTE, *route.refusals), content[shapes.Error])
    responses = {str(route.status): success} | refusals
    return operation | {"parameters": parameters, "responses": responses}


def _refusals(codes: Iterable[Code], content: Json) -> Json:
    meanings: dict[int, list[str]] = {}
    for code in codes:
        meanings.setdefault(code.status, []).append(f"`{code.name.lower()}`: {code.meaning}")
    responses: Json = {}
    for status, lines in sorted(meanings.items()):
        response = responses[str(status)] = {"description": " ".join(lines), "content": content}
        if header := _HEADER_BY_STATUS.get(status):
            response["headers"] = {header: {"required": True, "schema": {"type": "string"}}}
    return responses


def _describing() -> Json:
    found = {"description": "This document.", "content": {JSON: {"schema": {"type": "object"}}}}
    operation = {"operationId": "describe", "summary": "Get this description"}
    return operation | {"security": [], "responses": {"200": found}}


def _webhook(content: Json) -> Json:
    return {
        "operationId": "take_notice",
        "summary": "A notice for a terminal whose admin has set a webhook",
        "description": "It is signed as Standard Webhooks prescribes, and repeated until taken.",
        "security": [],
        "parameters": [
            _parameter(name, "header", meaning, True)
            for name, meaning in _SIGNATURE_HEADERS.items()
        ],
        "requestBody": {"required": True, "content": content},
        "responses": {
            "2XX": {"description": "The notice is taken."},
            "default": {"description": "It comes again later."},
        },
    }
