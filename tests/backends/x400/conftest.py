import itertools

import pytest

from tests.backends.x400.partner import FAST
from tests.support.rig import eventually
from tlmau.backends.x400 import wire
from tlmau.model.addressing.addresses import Domain


class Folders:
    """The partner's end of a rig's X.400 back end."""

    def __init__(self, rig):
        self.rig = rig
        self.outbox, self.inbox = rig.folder / "p1/out", rig.folder / "p1/in"
        self.inbox.mkdir(parents=True)
        self._numbers = itertools.count()
        self.configure()
        rig.sections["routes"].append({"channel": "x400", "via": ["partner"]})
        rig.configure()

    def configure(self, **keys):
        table = FAST | {"outbox": "p1/out", "inbox": "p1/in"} | keys
        self.rig.configure(backends={"partner": table})

    def put(self, *files):
        for file in files:
            hidden = self.inbox / f".{next(self._numbers):03}"
            hidden.write_bytes(bytes(file))
            hidden.rename(self.inbox / hidden.name[1:])

    def hand_in(self, *files):
        self.put(*files)
        eventually(lambda: not any(path.is_file() for path in self.inbox.iterdir()))

    def take_octets(self, count):
        eventually(lambda: len(list(self.outbox.glob("[!.]*"))) >= count)
        paths = sorted(self.outbox.glob("[!.]*"))
        assert len(paths) == count
        files = [path.read_bytes() for path in paths]
        for path in paths:
            path.unlink()
        return files

    def take(self, count):
        return [wire.read_file(octets, Domain("DE", "DBP")) for octets in self.take_octets(count)]


@pytest.fixture
def partner(rig):
    return Folders(rig)
