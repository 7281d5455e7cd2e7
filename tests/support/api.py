"""A caller of the JSON API, which holds every answer to the unit's own OpenAPI description."""

import base64
import json
import re
from collections import namedtuple
from contextlib import closing
from http.client import HTTPConnection

from jsonschema import Draft202012Validator

from tests.support.rig import ACME, eventually
from tests.support.terminal import PASSWORD, PATIENCE
from tlmau.faces.api.description import description

DESCRIPTION = json.loads(description())
JSON = "application/json"

Answer = namedtuple("Answer", "status body headers")


def check_shape(value, content):
    """A field that the description lacks is a fault too, though callers are told to allow one."""
    schemas = DESCRIPTION["components"]["schemas"]
    closed = {name: schema | {"additionalProperties": False} for name, schema in schemas.items()}
    schema = content[JSON]["schema"] | {"components": {"schemas": closed}}
    Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER).validate(value)


def basic(terminal, password=PASSWORD):
    return "Basic " + base64.b64encode(f"{terminal}:{password}".encode()).decode()


def serving(rig, **sections):
    """Start a unit with an HTTP listener, and return a caller for ACME."""
    rig.configure(listen={"http": "127.0.0.1:0"}, **sections).subscribe(ACME)
    return Caller(rig.start(), ACME)


class Caller:
    def __init__(self, rig, terminal):
        self._rig = rig
        self._headers = {"Authorization": basic(terminal), "Content-Type": JSON}

    def __call__(self, method, path, body=None, headers=None):
        """A header that is None is left out. Only a dict is written as JSON."""
        given = {k: v for k, v in (self._headers | (headers or {})).items() if v is not None}
        with closing(HTTPConnection(self._rig.http, timeout=PATIENCE)) as connection:
            content = json.dumps(body) if isinstance(body, dict) else body
            connection.request(method, f"/api/v1{path}", content, given)
            response = connection.getresponse()
            answer = Answer(
                response.status, json.loads(response.read() or "null"), response.headers
            )
        _check_answer(method, f"/api/v1{path}".partition("?")[0], answer)
        return answer

    def get(self, path):
        answer = self("GET", path)
        assert answer.status == 200, answer.body
        return answer.body

    def refusal(self, *request, **options):
        answer = self(*request, **options)
        return answer.status, answer.body["code"], answer.body["field"]

    def submit(self, *to, text="Hello", **fields):
        answer = self("POST", "/messages", {"to": to, "text": text} | fields)
        assert answer.status == 202, answer.body
        return answer.body["id"]

    def states(self, submission):
        return [one["state"] for one in self.get(f"/messages/{submission}")["recipients"]]

    def entries(self, count):
        """Wait until the mailbox has so many entries, and return them."""
        eventually(lambda: len(self.get("/mailbox")["entries"]) == count)
        return self.get("/mailbox")["entries"]


def _check_answer(method, path, answer):
    operations = [
        methods[method.lower()]
        for template, methods in DESCRIPTION["paths"].items()
        if re.fullmatch(template.replace("{id}", "[^/]*"), path) and method.lower() in methods
    ]
    if not operations:
        assert answer.status in (404, 405)
        return
    described = operations[0]["responses"][str(answer.status)]
    assert [name for name in described.get("headers", ()) if name not in answer.headers] == []
    if "content" in described:
        assert answer.headers["Content-Type"] == JSON
        check_shape(answer.body, described["content"])
    else:
        assert answer.body is None
