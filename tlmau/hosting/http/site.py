"""The tree of paths that `listen.http` and `listen.http_tls` serve."""

from collections.abc import Callable
from functools import partial
from typing import Any

from twisted.web.resource import Resource
from twisted.web.server import Site

from tlmau.config.loading import Config
from tlmau.hosting.gate import Refusal
from tlmau.hosting.http.request import BoundedRequest


class HttpSite:
    def __init__(self) -> None:
        self._root: Any = Resource()  # type: ignore[no-untyped-call]
        self._requests: Callable[..., BoundedRequest] = BoundedRequest

    def mount(self, name: str, resource: Resource) -> None:
        """Serve `/name`, and all that is below it."""
        if name.encode() in self._root.children:
            raise ValueError(f"/{name} is mounted twice")
        self._root.putChild(name.encode(), resource)

    def read_requests_with(self, requests: Callable[..., BoundedRequest]) -> None:
        """Twisted makes a request before it knows the path, so this holds for every path."""
        if self._requests is not BoundedRequest:
            raise ValueError("the listener has one class of requests only")
        self._requests = requests

    def factory(self, config: Config) -> Site:
        requests = partial(self._requests, config)
        return Site(self._root, requestFactory=requests, timeout=config.limits.http_idle)  # type: ignore[no-untyped-call]


class HttpRefusal(Refusal):
    def dataReceived(self, data: bytes) -> None:
        if not self.answered:
            head = "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 5\r\n"
            head += f"Content-Type: text/plain\r\nContent-Length: {len(self.reason) + 1}\r\n"
            self.answer(f"{head}\r\n{self.reason}\n".encode())
