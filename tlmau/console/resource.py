"""The console's edge towards Twisted. The pages and jinja2 are loaded by the first request."""

import asyncio
from importlib import import_module
from typing import Any

from twisted.web.resource import Resource
from twisted.web.server import NOT_DONE_YET
from twisted.web.util import Redirect

from tlmau.access.guard import Guard
from tlmau.access.tls import peer_of
from tlmau.console.exchange import ROOT, Request, Response, Unit
from tlmau.hosting.http.answering import in_background
from tlmau.hosting.http.request import text_of
from tlmau.hosting.http.site import HttpSite
from tlmau.hosting.http.streaming import finish_with, size_of
from tlmau.hosting.vitals import Vitals
from tlmau.service.work import Site
from tlmau_store import Store

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self';"
    " form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def add_console(http: HttpSite, site: Site, store: Store, vitals: Vitals, guard: Guard) -> None:
    http.mount("console", _Console(Unit(site, store, vitals, guard)))
    http.mount("", Redirect(ROOT.encode()))


class _Console(Resource):
    isLeaf = True

    def __init__(self, unit: Unit) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._unit = unit
        self._application: Any = None

    def render(self, request: Any) -> Any:
        closed = request.notifyFinish().addErrback(lambda _: None)
        in_background(self._answer(request, _read(request), closed))
        return NOT_DONE_YET

    async def _answer(self, request: Any, asked: Request, closed: Any) -> None:
        if self._application is None:
            module = await asyncio.to_thread(import_module, "tlmau.console.application")
            self._application = self._application or module.Application(self._unit)
        response = await self._application.answer(asked)
        if not closed.called:
            _write(request, response)


def _read(request: Any) -> Request:
    return Request(
        method="GET" if request.method == b"HEAD" else text_of(request.method),
        path=text_of(b"/".join(request.postpath)),
        target=text_of(request.uri),
        fields={text_of(key): list(map(text_of, values)) for key, values in request.args.items()},
        cookies={text_of(key): text_of(value) for key, value in request.received_cookies.items()},
        peer=peer_of(request.transport),
        # Believing a false header only makes the cookie stricter.
        over_tls=request.isSecure() or request.getHeader(b"X-Forwarded-Proto") == b"https",
        from_another_site=request.getHeader(b"Sec-Fetch-Site") in (b"cross-site", b"same-site"),
    )


def _write(request: Any, response: Response) -> None:
    request.setResponseCode(response.status)
    headers = {**_HEADERS, **response.headers, "Content-Length": str(size_of(response.body))}
    for name, value in headers.items():
        request.setHeader(name, value)
    finish_with(request, response.body)
