"""Give a unit a wall clock that the test can set. Its monotonic clock stays true."""

import sys
import time
from functools import partialmethod

from twisted.internet.base import ReactorBase

from tlmau.backends.intime.backend import InTimeBackend
from tlmau_store import Store


def set_clock(rig, ahead_by):
    """It works on a running unit, if the first call came before its start."""
    (rig.folder / "offset.new").write_text(str(ahead_by))
    (rig.folder / "offset.new").rename(rig.folder / "offset")
    rig.in_child = _install


def _install(folder):
    real = time.time

    def false():
        return real() + float((folder / "offset").read_text())

    time.time, ReactorBase.seconds = false, staticmethod(false)
    for name, module in list(sys.modules.items()):
        if name.startswith("tlmau") and getattr(module, "time", None) is real:
            module.time = false
    InTimeBackend.__init__.__defaults__ = (false,)
    Store.__init__ = partialmethod(Store.__init__, clock=false)  # Or PostgreSQL's would count.
