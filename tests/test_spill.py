import gc
import os
import pickle
import random
from pathlib import Path

import pytest

from tests.support.rig import eventually
from tlmau import spill as module
from tlmau import temporary_disk
from tlmau.spill import PIECE, Spool, Spooled, SpoolError
from tlmau.temporary_disk import DiskShare


@pytest.mark.parametrize("seed", range(10))
def test_octets_that_share_files_come_back_as_they_went_in(seed, monkeypatch):
    monkeypatch.setattr(module, "_FULL_FILE", 3 * PIECE)
    chance, spool = random.Random(seed), Spool()
    pairs = [(Spooled(spool), bytearray()) for _ in range(3)]
    for _ in range(40):
        (spooled, expected), (other, others) = chance.sample(pairs, 2)
        start, stop = sorted(chance.randint(0, len(others)) for _ in range(2))
        data = chance.randbytes(chance.choice([0, 1, 5000, PIECE + 1]))
        spooled.append(data)
        spooled.extend(other.part(start, min(stop, start + 2 * PIECE)))
        expected += data + others[start : min(stop, start + 2 * PIECE)]
    for spooled, expected in pairs:
        assert not spooled.is_in_memory
        assert spooled.read() == b"".join(spooled.pieces()) == expected
        assert pickle.loads(pickle.dumps(spooled)).read() == expected


def open_files():
    return len(list(Path("/dev/fd").iterdir()))


def test_a_file_goes_with_the_last_octets_in_it():
    gc.collect()
    spool, before = Spool(), open_files()
    spooled = Spooled(spool)
    spooled.append(bytes(2 * PIECE))
    assert open_files() == before + 1
    del spooled
    assert open_files() == before


def test_a_failed_write_is_raised_for_the_reader_and_spares_later_octets(monkeypatch, tmp_path):
    monkeypatch.setattr(module, "temporary_folder", lambda: str(tmp_path / "missing"))
    spool = Spool()
    lost, later = Spooled(spool), Spooled(spool)
    lost.append(bytes(2 * PIECE))
    (tmp_path / "missing").mkdir()
    for spooled in (lost, later):
        spooled.append(bytes(2 * PIECE))
    with pytest.raises(SpoolError, match="temporary folder"):
        lost.read()
    assert later.read() == bytes(2 * PIECE)


def test_the_bound_loses_only_the_octets_beyond_it_and_room_comes_back(monkeypatch):
    gc.collect()
    monkeypatch.setattr(DiskShare, "most", DiskShare._taken + 5 * PIECE)
    spool = Spool()
    kept, lost = Spooled(spool), Spooled(spool)
    kept.append(bytes(2 * PIECE))
    lost.append(bytes(4 * PIECE))
    kept.append(bytes(2 * PIECE))
    kept.check()
    assert kept.read() == bytes(4 * PIECE)
    with pytest.raises(SpoolError, match="temporary_disk"):
        lost.check()
    del kept, lost
    (later := Spooled(spool)).append(bytes(5 * PIECE))
    later.check()


def test_a_large_file_that_lasts_is_written_out(monkeypatch):
    sizes = []
    monkeypatch.setattr(temporary_disk, "_BRIEF_SECONDS", 0.05)
    monkeypatch.setattr(os, "fsync", lambda descriptor: sizes.append(os.fstat(descriptor).st_size))
    spooled = Spooled(Spool())
    spooled.append_large(bytes(2**22))
    eventually(lambda: 2**22 in sizes)
