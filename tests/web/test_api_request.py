"""What the unit keeps of a body, seen at the HTTP channel, where a caller can't see it."""

import asyncio
from functools import partial
from types import SimpleNamespace

import pytest
from twisted.internet.address import IPv4Address
from twisted.internet.testing import StringTransport
from twisted.web.resource import Resource
from twisted.web.server import Site

from tlmau.limits import LimitSettings
from tlmau.web.api.request import ApiRequest

SIZE = 2_000_000


class Measuring(Resource):
    isLeaf = True

    def render(self, request):
        return b"kept %d" % len(request.content.read())


async def answer_to(path, media_type, terminal):
    """Return whether reading paused after the headers, and the answer."""

    async def terminal_of(_):
        return terminal

    requests = partial(
        ApiRequest, SimpleNamespace(terminal_of=terminal_of), LimitSettings(api_body=SIZE)
    )
    site = Site(Measuring(), requests, timeout=None, reactor=SimpleNamespace(callLater=None))
    channel, transport = site.buildProtocol(IPv4Address("TCP", "127.0.0.1", 1)), StringTransport()
    channel.makeConnection(transport)
    head = f"POST {path} HTTP/1.1\r\nContent-Type: {media_type}\r\nContent-Length: {SIZE}\r\n\r\n"
    channel.dataReceived(head.encode())
    paused = transport.producerState == "paused"
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})
    assert transport.producerState == "producing" or not paused
    for _ in range(SIZE // 50_000):
        channel.dataReceived(bytes(50_000))
    return paused, transport.value()


@pytest.mark.parametrize(
    ("path", "media_type", "terminal", "paused", "said"),
    [
        ("/api/v1/messages", "application/json", "ACME", True, b"kept 2000000"),
        ("/api/v1/messages", "application/json", None, True, b"kept 0"),
        ("/api/v1/messages", "application/x-www-form-urlencoded", "ACME", False, b"kept 0"),
        ("/ubimessaging/push", "application/json", "ACME", False, b"413 Content Too Large"),
    ],
)
def test_a_large_body_is_kept_only_as_json_for_the_api_from_a_terminal(
    path, media_type, terminal, paused, said
):
    did_pause, answer = asyncio.run(answer_to(path, media_type, terminal))
    assert did_pause == paused
    assert said in answer
