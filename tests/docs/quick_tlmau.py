"""The real `tlmau` command without its second of imports: each run is a fork of one process.

`quick_tlmau.py SOCKET` serves, and `quick_tlmau.py SOCKET ARGUMENT...` is one run.
"""

import marshal
import os
import signal
import socket
import sys
from contextlib import suppress


def serve(path):
    import gc
    from importlib import import_module
    from pkgutil import walk_packages

    from argon2 import PasswordHasher

    import tlmau
    from tlmau.access import passwords

    for module in walk_packages(tlmau.__path__, "tlmau."):
        if module.name != "tlmau.__main__":
            import_module(module.name)
    gc.freeze()
    passwords._HASHER = PasswordHasher(1, 8, 1)
    listener = socket.create_server(path, family=socket.AF_UNIX)
    print("ready", flush=True)
    while True:
        caller, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            return run_for(caller)
        caller.close()


def run_for(caller):
    from runpy import run_module
    from threading import Thread

    def end_with_the_caller():
        caller.recv(1)
        os.kill(child, signal.SIGKILL)

    request, streams, _, _ = socket.recv_fds(caller, 1 << 20, 3)
    if child := os.fork():
        caller.sendall(b"%d\n" % child)
        Thread(target=end_with_the_caller).start()
        ended = os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)  # Its id stays taken.
        with suppress(BrokenPipeError):
            caller.sendall(b"%d\n" % ended.si_status)
        os._exit(0)
    sys.argv[1:], folder, environment = marshal.loads(request)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    status = 0
    try:
        run_module("tlmau", run_name="__main__")
    except SystemExit as ending:
        status = ending.code or 0
    sys.stdout.flush()
    os._exit(status)  # Taking the interpreter apart would cost more than most commands.


def ask(path, arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(path)
        request = marshal.dumps((arguments, os.path.realpath("."), dict(os.environ)))
        socket.send_fds(server, [request], [0, 1, 2])
        answers = server.makefile()
        child = int(answers.readline())
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: os.kill(child, number))
        sys.exit(int(answers.readline()))


if __name__ == "__main__":
    ask(sys.argv[1], sys.argv[2:]) if sys.argv[2:] else serve(sys.argv[1])
