"""The web console over plain HTTP: a client that keeps cookies and follows no redirect."""

import html
import http.client
import re
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from http.cookies import SimpleCookie
from urllib.parse import urlencode

from tests.support.terminal import PATIENCE
from tlmau.admin import admins

ADMIN, ADMIN_PASSWORD = "anna", "correct horse"


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def html(self):
        return self.body.decode()

    @property
    def text(self):
        """What a reader sees."""
        words = re.sub(r"<[^>]*>", " ", re.sub(r"</?(bdi|strong|b|a)\b[^>]*>", "", self.html))
        return " ".join(html.unescape(words).split())

    @property
    def hidden(self):
        found = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', self.html)
        return {name: html.unescape(value) for name, value in found}

    @property
    def next_page(self):
        found = re.search(r'href="([^"]*)" rel="next"', self.html)
        return found and html.unescape(found[1])


class Browser:
    def __init__(self, address, tls=None):
        self.address = address
        self.tls = tls
        self.cookies = {}

    def get(self, path="", **query):
        return self.request("GET", f"{path}?{urlencode(query, doseq=True)}" if query else path)

    def post(self, path, headers=None, **form):
        kind = {"Content-Type": "application/x-www-form-urlencoded"}
        return self.request("POST", path, urlencode(form), kind | (headers or {}))

    def request(self, method, path, body=None, headers=None):
        cookies = {"Cookie": "; ".join(map("=".join, self.cookies.items()))}
        target = path if path.startswith("/") else f"/console/{path}"
        secure = partial(http.client.HTTPSConnection, context=self.tls)
        connect = secure if self.tls else http.client.HTTPConnection
        with closing(connect(self.address, timeout=PATIENCE)) as connection:
            connection.request(method, target, body, cookies | (headers or {}))
            response = connection.getresponse()
            answer = Answer(response.status, response.headers, response.read())
        for name, cookie in SimpleCookie(answer.headers.get("Set-Cookie", "")).items():
            self.cookies[name] = cookie.value
        return answer

    def try_log_in(self, name=ADMIN, password=ADMIN_PASSWORD, **more):
        self.cookies.pop("tlmau_session", None)
        return self.post("login", **self.get("login").hidden | more, name=name, password=password)

    def log_in(self, *credentials):
        assert self.try_log_in(*credentials).status == 303
        return self

    @property
    def is_in(self):
        return self.get("audit").status == 200

    def act(self, verb, **fields):
        """Press a queue verb's button. Return the question, or the page that it leads back to."""
        answer = self.post("queue/act", **self.get("queue").hidden | fields | {"verb": verb})
        return self.get(answer.headers["Location"]) if answer.status == 303 else answer


def add_admin(rig):
    with rig.database() as database, database.writing() as tx:
        admins.add(tx, ADMIN, admins.hashed(ADMIN_PASSWORD), "test")


def listening(rig):
    return rig.configure(listen={"http": "127.0.0.1:0"}).start()


def logged_in(rig):
    add_admin(rig)
    return Browser(listening(rig).http).log_in()


def audited(rig):
    return rig.rows("SELECT who, action, detail FROM audit WHERE who != 'test' ORDER BY id")
