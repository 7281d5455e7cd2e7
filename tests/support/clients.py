"""The client library and the command line, pointed at a rig's unit or at a scripted one."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

from tests.support.rig import ACME
from tests.support.terminal import PASSWORD, PATIENCE
from tlmau.client import Message, Terminal, recipient


def ready(rig, terminal_id=ACME, **settings):
    """Return the arguments of `connect`. Add the terminal and start the unit if need be."""
    if terminal_id not in [subscriber.id for subscriber in rig.subscribers("list")]:
        rig.subscribe(terminal_id, **settings)
    if rig.process is None:
        rig.start()
    return rig.server, terminal_id, PASSWORD


def connect(rig, terminal_id=ACME, **options):
    return Terminal.connect(*ready(rig, terminal_id), **options)


def to(*terminal_ids, **fields):
    return Message(to=tuple(recipient(f"terminal:{one}") for one in terminal_ids), **fields)


def texts(output):
    return [part.text for received in output for part in received.body]


@contextmanager
def scripted_unit(script):
    """Yield the address of a server that gives one connection, as a file, to `script`."""

    def serve():
        with suppress(OSError), listener.accept()[0] as peer, peer.makefile("rwb", 0) as line:
            script(line)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        thread.join(PATIENCE)


def admit(line):
    line.readline()
    line.write(b"RSSP UNIT 26-12-21-11:30/01\r\n")


@contextmanager
def running(*arguments, env=(), **options):
    """Yield a real `tlmau` process, with text pipes unless `options` say otherwise."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "tlmau", *map(str, arguments)]
    # A test run in the background would pass on that it ignores Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    options |= {"env": os.environ | dict(env), "start_new_session": True}

    def kill_with_its_children():
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    with subprocess.Popen(command, **pipes | options) as process:
        watchdog = threading.Timer(PATIENCE, kill_with_its_children)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            kill_with_its_children()
