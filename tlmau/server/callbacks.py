"""`/callbacks/NAME/SECRET`: where a provider brings reports. The secret is its only credential."""

import hmac
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from attrs import frozen
from twisted.web.resource import Resource

from tlmau.hosting.http.answering import answer_later
from tlmau.hosting.http.request import text_of


@frozen
class Callback:
    secret: str
    handle: Callable[[Mapping[str, str]], Awaitable[str]]


class Callbacks(Resource):
    isLeaf = True

    def __init__(self, by_backend: Mapping[str, Callback]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._by_backend = by_backend

    def render_POST(self, request: Any) -> int:
        name, _, secret = b"/".join(request.postpath).partition(b"/")
        form = {text_of(key): text_of(values[0]) for key, values in request.args.items()}
        return answer_later(request, self._handle(text_of(name), secret, form))

    render_GET = render_POST

    async def _handle(self, name: str, secret: bytes, form: Mapping[str, str]) -> tuple[int, str]:
        callback = self._by_backend.get(name)
        if callback is None or not hmac.compare_digest(secret, callback.secret.encode()):
            return 404, "no such callback\n"
        try:
            return 200, await callback.handle(form)
        except ValueError as error:
            return 400, f"{error}\n"
