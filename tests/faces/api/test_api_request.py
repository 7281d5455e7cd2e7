"""What the unit keeps of a body, seen at the HTTP channel, where a caller can't see it."""

import asyncio
from collections import Counter
from functools import partial
from types import SimpleNamespace

import pytest
from twisted.internet.address import IPv4Address
from twisted.internet.error import ConnectionLost
from twisted.internet.testing import StringTransport
from twisted.python.failure import Failure
from twisted.web.resource import Resource
from twisted.web.server import Site

from tlmau.faces.api.request import ApiRequest
from tlmau.limits import LimitSettings

SIZE = 2_000_000


class Measuring(Resource):
    isLeaf = True

    def render(self, request):
        return b"kept %d, lost %r" % (len(request.content.read()), request.lost)


class Transport(StringTransport):
    def loseWriteConnection(self):
        self.write(b"(the end)")


def site_for(terminal_of):
    config = SimpleNamespace(limits=LimitSettings(api_body=SIZE))
    requests = partial(ApiRequest, SimpleNamespace(terminal_of=terminal_of), Counter(), config)
    return Site(Measuring(), requests, timeout=None, reactor=SimpleNamespace(callLater=None))


async def begin(site, headers, path="/api/v1/messages"):
    """Return the channel, and whether reading paused after the headers."""
    channel, transport = site.buildProtocol(IPv4Address("TCP", "127.0.0.1", 1)), Transport()
    channel.makeConnection(transport)
    channel.output = transport.value
    head = f"POST {path} HTTP/1.1\r\n{headers}\r\nContent-Length: {SIZE}\r\n\r\n"
    channel.dataReceived(head.encode())
    paused = transport.producerState == "paused"
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})
    assert transport.producerState == "producing" or not paused
    return channel, paused


async def answer_to(path, media_type, terminal):
    async def terminal_of(_):
        return terminal

    channel, paused = await begin(site_for(terminal_of), f"Content-Type: {media_type}", path)
    for _ in range(SIZE // 50_000):
        channel.dataReceived(bytes(50_000))
    return paused, channel.output()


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


def test_a_terminals_uploads_share_a_room_that_each_gives_back():
    async def terminal_of(request):
        return request.header("From")

    async def all_but_an_octet(terminal):
        channel, _ = await begin(site, f"Content-Type: application/json\r\nFrom: {terminal}")
        channel.dataReceived(bytes(SIZE - 1))
        return channel

    def finish(channel):
        channel.dataReceived(b" ")
        return channel.output().partition(b"\r\n\r\n")[2]

    async def crowd():
        *four, fifth = [await all_but_an_octet("ACME") for _ in range(5)]
        assert finish(fifth).startswith(b"kept 0, lost <Code.TOO_MANY_UPLOADS")
        assert finish(await all_but_an_octet("BETA")) == whole
        assert finish(four.pop()) == whole
        four.pop().connectionLost(Failure(ConnectionLost()))
        four += [await all_but_an_octet("ACME") for _ in range(2)]
        assert list(map(finish, four)) == [whole] * 4

    site, whole = site_for(terminal_of), b"kept 2000000, lost None"
    asyncio.run(crowd())


def test_a_length_above_the_limit_is_refused_before_its_body_and_without_a_continue():
    channel, _ = asyncio.run(begin(site_for(None), "Expect: 100-continue", "/ubimessaging/push"))
    assert channel.output().startswith(b"HTTP/1.1 413 ")
    assert channel.output().endswith(b"(limits.http_body)\n(the end)")
