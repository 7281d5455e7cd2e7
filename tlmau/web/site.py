"""The HTTP listener. `/healthz` answers 200 while the store takes transactions, and else 503."""

import asyncio
from typing import Any

from twisted.web.resource import Resource
from twisted.web.server import NOT_DONE_YET, Site

from tlmau_store import Store


class _Health(Resource):
    isLeaf = True

    def __init__(self, store: Store) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._store = store

    def render_GET(self, request: Any) -> int:
        def answer(check: asyncio.Future[None]) -> None:
            failed = check.exception() is not None
            if not finished.called:
                request.setResponseCode(503 if failed else 200)
                request.setHeader("Content-Type", "text/plain")
                request.write(b"the store fails\n" if failed else b"ok\n")
                request.finish()

        finished = request.notifyFinish().addErrback(lambda _: None)
        self._store.write(lambda tx: None).add_done_callback(answer)
        return NOT_DONE_YET


def web_site(store: Store) -> Site:
    root: Any = Resource()  # type: ignore[no-untyped-call]
    root.putChild(b"healthz", _Health(store))
    return Site(root)  # type: ignore[no-untyped-call]
