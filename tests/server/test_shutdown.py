import os
import signal
import socket
import threading

import pytest

from tests.support.rig import BETA, eventually
from tlmau.server import stop_deadline
from tlmau.service import flow
from tlmau.service.operations import Operations
from tlmau_store.tables import terminals

FAREWELL = "CSA the unit is shutting down"


def test_sigterm_answers_what_was_taken_and_closes_every_session(rig):
    busy, idle, stranger = rig.terminal(), rig.terminal(BETA), rig.socket()
    assert stranger.say("CSCC").startswith("RDGR")
    idle.request(f"SEND:\n22: <TID={BETA}>", "never ended")
    for number in range(1000):
        busy.request(f"SEND:\n62: 1\n22: <TID={BETA}>", str(number))
    first = busy.tapdu()

    rig.process.terminate()

    acks = [first, *busy.until(FAREWELL)]
    assert idle.until(FAREWELL) == stranger.until(FAREWELL) == []
    for terminal in (busy, idle, stranger):
        assert terminal.line() is None
        terminal.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", rig.port))
    rig.process.join(20)
    assert (rig.process.exitcode, len(rig.logged("stopped"))) == (0, 1)
    assert {ack.name for ack in acks} == {"SEND-ACK"}
    delivered = [deliver.texts for deliver in rig.start().terminal(BETA).output()]
    assert delivered == [[str(number)] for number in range(len(acks))]


def test_output_that_was_not_confirmed_before_sigint_comes_again(rig):
    beta = rig.terminal(BETA)
    for text in ("confirmed", "not confirmed"):
        beta.send(f"<TID={BETA}>", text)
    beta.confirm(beta.output()[0])
    assert beta.rest() == []

    os.kill(rig.process.pid, signal.SIGINT)

    assert beta.until(None) == [FAREWELL]
    beta.close()
    rig.process.join(20)
    assert rig.process.exitcode == 0
    assert rig.start().terminal(BETA).take().texts == ["not confirmed"]


def get_stuck(folder):
    (folder / "stuck").touch()
    threading.Event().wait()


def with_a_stuck_writer(folder):
    stop_deadline.LAST_SECONDS = 0.5
    flow.accept = lambda *_: get_stuck(folder)


def with_a_stuck_reader(folder):
    stop_deadline.LAST_SECONDS = 0.5
    terminals.get = lambda *_: get_stuck(folder)


def with_a_busy_loop(folder):
    def spin(*_):
        (folder / "stuck").touch()
        while True:
            pass

    stop_deadline.LAST_SECONDS = 0.5
    Operations.send = spin


@pytest.mark.parametrize("trouble", [with_a_stuck_writer, with_a_stuck_reader, with_a_busy_loop])
def test_sigterm_ends_a_unit_that_is_stuck(rig, trouble):
    rig.in_child = trouble
    rig.terminal().request(f"SEND:\n62: 1\n22: <TID={BETA}>", "Hello")
    eventually((rig.config_path.parent / "stuck").exists)

    rig.process.terminate()

    rig.process.join(20)
    assert rig.process.exitcode == 0
