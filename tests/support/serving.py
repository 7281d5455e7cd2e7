"""Run `tlmau serve` in a child of a process that has imported it already, which saves a second."""

import multiprocessing
import os
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *("tlmau.cli.unit", "tlmau.server.unit", "tlmau.server.reactor", "tlmau.server.log"),
        *("tlmau.backends.vola", "tlmau.backends.uf", "tlmau.backends.intime", "tlmau.tapdu.ber"),
    ]
)


def start_unit(config, log):
    process = _CONTEXT.Process(target=_serve, args=(config, log, dict(os.environ)), daemon=True)
    process.start()
    return process


def _serve(config, log, environment):
    from tlmau.cli import main

    os.environ.update(environment)
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT), sys.stderr.fileno())
    sys.argv = ["tlmau", "serve", "--config", str(config)]
    main()
