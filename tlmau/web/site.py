"""The HTTP listener. `/healthz` answers 200 while the store takes writes, and else 503."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from twisted.web.resource import Resource
from twisted.web.server import Site

from tlmau.web.answering import answer_later
from tlmau.web.api.request import ApiRequest
from tlmau.web.api.resource import Api
from tlmau.web.callbacks import Callback, Callbacks
from tlmau_store import Store


class _Health(Resource):
    isLeaf = True

    def __init__(self, store: Store) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._store = store

    def render_GET(self, request: Any) -> int:
        return answer_later(request, self._check())

    async def _check(self) -> tuple[int, str]:
        await self._store.check()
        return 200, "ok\n"


def web_site(store: Store, callbacks: Mapping[str, Callback], bank: Resource, api: Api) -> Site:
    root: Any = Resource()  # type: ignore[no-untyped-call]
    root.putChild(b"healthz", _Health(store))
    root.putChild(b"callbacks", Callbacks(callbacks))
    root.putChild(b"ubimessaging", bank)
    root.putChild(b"api", api)
    root.putChild(b"openapi.json", api)
    requests = partial(ApiRequest, api.logins, api.limits)
    return Site(root, requestFactory=requests, timeout=api.limits.http_idle)  # type: ignore[no-untyped-call]
