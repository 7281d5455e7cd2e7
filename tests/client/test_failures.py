"""A unit that is down, dies, hangs or is no unit at all."""

import asyncio

import pytest

from tests.support.clients import admit, connect, ready, scripted_unit, texts, to
from tests.support.ports import nobody_listening
from tests.support.rig import ACME, BETA
from tests.support.terminal import PATIENCE
from tlmau.client import IpmId, SessionError, Terminal, link
from tlmau.client.connecting import Streams
from tlmau.protocols.session.text_framing import TextFraming


def test_a_unit_that_cannot_be_reached_is_named_with_the_cause():
    with nobody_listening() as server, pytest.raises(SessionError) as caught:
        Terminal.connect(server, ACME, "pw")
    assert f"{server}: Connection refused; check the address" in str(caught.value)
    with pytest.raises(SessionError, match="must be HOST:PORT"):
        Terminal.connect("no port", ACME, "pw")


def test_a_connection_that_is_never_answered_times_out(monkeypatch):
    monkeypatch.setattr(asyncio, "open_connection", lambda *_: asyncio.Event().wait())
    with nobody_listening() as server, pytest.raises(SessionError, match="no answer"):
        Terminal.connect(server, ACME, "pw", patience=0.01)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n", "doesn't speak the terminal protocol"),
        (b"RDGR write CSS\r\n", "refused the log-on: write CSS"),
        (b"CSA going down\r\n", "ended the session: going down"),
        (b"RSEP\r\nRSSP UNIT 1\r\n", "out of turn"),
        (b"CDS 1 CONTROL\r\nnonsense\r\n.\r\n", "can't read"),
        (b"RSSP UN", "silent for 0.3 s"),
    ],
)
def test_a_server_that_misbehaves_gives_a_session_error(answer, complaint):
    def script(line):
        line.readline()
        line.write(answer)
        line.read()

    with scripted_unit(script) as server, pytest.raises(SessionError, match=complaint):
        Terminal.connect(server, ACME, "pw", patience=0.3 if "silent" in complaint else PATIENCE)


def test_half_a_message_is_never_handed_to_the_caller(rig):
    seen = []
    with connect(rig, trace=lambda _, octets: seen.append(octets)) as acme:
        acme.send(to(ACME), "one", "two")
        seen.clear()
        acme.receive()
        cut_off = b"".join(seen[1:]).partition(b"two")[0]
    assert b"one" in cut_off

    def script(line):
        admit(line)
        line.readline()
        line.write(cut_off)

    with scripted_unit(script) as server, Terminal.connect(server, ACME, "pw") as acme:
        for operation in (acme.receive, acme.next_output):
            with pytest.raises(SessionError, match="closed the connection"):
                operation()


def test_patience_lasts_as_long_as_a_large_document_is_still_leaving():
    unsent = [3000, 2000, 2000, 1000, 1000, 1000]  # Before and after each of three silences.

    async def wait(server):
        reader, writer = await asyncio.open_connection(*server.split(":"))
        writer.transport.get_write_buffer_size = lambda: unsent.pop(0)
        connection = link.Link(
            Streams(reader, writer, writer.transport, peer=None),
            coding=None,
            trace=None,
            framing=TextFraming(1000),
        )
        try:
            await connection.until(lambda: False, patience=0)
        finally:
            await connection.close()

    with scripted_unit(lambda line: line.read()) as server, pytest.raises(TimeoutError):
        asyncio.run(wait(server))
    assert unsent == []


def test_a_waiting_terminal_keeps_its_session_alive(monkeypatch):
    monkeypatch.setattr(link, "_KEEP_ALIVE_SECONDS", 0.01)

    def script(line):
        admit(line)
        line.write(b"CSA got %r\r\n" % line.readline())
        line.read()

    with scripted_unit(script) as server, Terminal.connect(server, ACME, "pw") as acme:
        with pytest.raises(SessionError) as caught:
            acme.next_output(PATIENCE)
        assert str(caught.value).endswith(r"got b'\r\n'")


def test_after_the_unit_dies_a_retry_is_sent_once_and_a_lost_confirmation_is_told(rig):
    message = to(BETA, this_ipm=IpmId("order-1"))
    with connect(rig) as acme:
        beta = connect(rig, BETA)
        ack = acme.send(message, "once")
        (received,) = beta.receive()
        rig.kill()
        with pytest.raises(SessionError):
            acme.send(message, "once")
    beta.confirm(received)
    with pytest.raises(SessionError):
        beta.close()

    rig.start()
    with connect(rig) as acme, connect(rig, BETA) as beta:
        assert acme.send(message, "once") == ack
        assert texts(beta.receive()) == ["once"]
        rig.stop()
        with pytest.raises(SessionError, match="shutting down"):
            beta.next_output(PATIENCE)


def test_only_the_right_password_logs_on_and_a_closed_terminal_stays_closed(rig):
    server, _, _ = ready(rig)
    password = ' "è" // _x0041_ '
    rig.subscribers("set", ACME, password=password)
    with pytest.raises(SessionError, match="wrong terminal id or password"):
        Terminal.connect(server, ACME, password.strip())
    with Terminal.connect(server, ACME, password) as acme:
        assert acme.unit_id == "222-100=TLMAU"
        acme.close()
    with pytest.raises(SessionError, match="has ended"):
        acme.status()


def test_an_error_in_the_trace_reaches_the_caller_as_itself():
    def trace(direction, _):
        if direction == "<":
            raise BrokenPipeError

    with scripted_unit(admit) as server, pytest.raises(BrokenPipeError):
        Terminal.connect(server, ACME, "pw", trace=trace)
