"""Run `tlmau serve` in a child of a process that has imported it already, which saves a second."""

import multiprocessing
import os
import sys
import time
from collections import namedtuple

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *("tlmau.cli.unit", "tlmau.server.unit", "tlmau.server.reactor", "tlmau.server.log"),
        *(f"tlmau.backends.{kind}" for kind in ("vola", "uf", "intime", "hermess", "x400", "smpp")),
        *("tlmau.protocols.tapdu.ber", "tlmau.faces.bank.broker", "tlmau.console.application"),
        *("tlmau.cli.backend", "pytest"),
    ]
)

Result = namedtuple("Result", "code out err")


def start_unit(config, log, in_child=None):
    """`in_child(folder)` runs in the unit's process first, and may wrap its parts."""
    arguments = (config, log, dict(os.environ), in_child)
    process = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
    process.start()
    return process


def _serve(config, log, environment, in_child):
    from tlmau.cli import main

    os.environ.update(environment)
    time.tzset()
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT), sys.stderr.fileno())
    if in_child:
        in_child(config.parent)
    sys.argv = ["tlmau", "serve", "--config", str(config)]
    main()


def run_command(folder, *arguments):
    """Run a command that needs a process of its own, as one that installs the reactor does."""
    outputs = [folder / "command.out", folder / "command.err"]
    process = _CONTEXT.Process(target=_run, args=([*map(str, arguments)], outputs), daemon=True)
    process.start()
    process.join(20)
    return Result(process.exitcode, *(path.read_text() for path in outputs))


def _run(arguments, outputs):
    from tlmau.cli import main

    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_TRUNC | os.O_CREAT), descriptor)
    sys.argv = ["tlmau", *arguments]
    main()
