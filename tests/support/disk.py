"""Trace a unit's system calls, and work out what a power cut would leave at each moment.

The disk keeps nothing that it wasn't made to keep. A file's content lasts once that file is synced,
and the making, renaming or removal of a name once its folder is.
"""

import os
import re
import subprocess
from pathlib import Path

_CALLS = (
    "?open,openat,?mkdir,mkdirat,?rename,?renameat,renameat2,?unlink,unlinkat,"
    "write,pwrite64,ftruncate,fsync,fdatasync,sendto"
)
_TEXT = re.compile(r'["<]((?:\\x..)+)[">]')  # A string, or the path of a descriptor.


def trace_this_process(trace):
    """Its last line says how the process ended. Without a trace, strace's words say why."""
    options = ["-f", "-y", "-xx", "-s", "1000000", "-e", f"trace={_CALLS}", "-o", trace]
    global _tracer
    _tracer = subprocess.Popen(["strace", *options, "-p", str(os.getpid())], stderr=subprocess.PIPE)
    if b"attached" not in (said := _tracer.stderr.readline()):
        trace.with_suffix(".refused").write_bytes(said)


class _Node:
    """A file's octets, or a folder's nodes by name: as they are now, and as last synced."""

    def __init__(self, content):
        self.now, self.synced = content, content.copy()


def _read(path):
    if path.is_dir():
        return _Node({one.name: _read(one) for one in path.iterdir() if _counts(one)})
    return _Node(bytearray(path.read_bytes()))


def _counts(path):
    return not path.name.endswith(("-shm", ".lock"))  # Both are made afresh by the next unit.


def _image(node, view):
    content = getattr(node, view)
    if isinstance(content, dict):
        return {name: _image(one, view) for name, one in content.items()}
    return bytes(content)


def write_image(image, folder):
    folder.mkdir()
    for name, content in image.items():
        if isinstance(content, dict):
            write_image(content, folder / name)
        else:
            (folder / name).write_bytes(content)


class Disk:
    """What is in `folder` now counts as synced."""

    def __init__(self, folder):
        self._folder, self._root = folder.resolve(), _read(folder)
        self._said = b""

    def cuts(self, trace):
        """Return each state of the disk, with all that the unit sent before the next state."""
        cuts, begun = [], {}
        for line in trace.splitlines():
            thread, call = line.split(maxsplit=1)
            if call.startswith("<..."):
                start, keep = begun.pop(thread, ("", None))
                call = start + call.partition("resumed>")[2]
            else:
                keep = self._begin(call)
            if call.endswith("<unfinished ...>"):
                begun[thread] = call.removesuffix(" <unfinished ...>"), keep
            elif done := re.fullmatch(r"(\w+)\((.*)\) += (\d+).*", call):
                if keep:
                    cuts.append((_image(self._root, "synced"), self._said))
                    keep[0].synced = keep[1]
                    if _image(self._root, "synced") == cuts[-1][0]:
                        cuts.pop()
                else:
                    self._apply(done[1], done[2], int(done[3]))
        real = _image(_read(self._folder), "now")
        assert _image(self._root, "now") == real, "the model has missed a system call"
        return [*cuts, (_image(self._root, "synced"), self._said)]

    def _begin(self, call):
        """Words may be heard as soon as a call begins. A sync covers only what came before."""
        if call.startswith("sendto("):
            self._said += b"".join(_texts(call))
        elif re.match(r"f(data)?sync\(", call) and (node := self._find(_path(_texts(call)[0]))):
            return node, node.now.copy()
        return None

    def _find(self, path):
        if not (path.is_relative_to(self._folder) and _counts(path)):
            return None
        node = self._root
        for name in path.relative_to(self._folder).parts:
            node = node and node.now.get(name)
        return node

    def _apply(self, name, arguments, result):
        texts = _texts(re.sub(r"AT_FDCWD<[^>]*>", "", arguments))
        path = _path(texts[0]) if texts else Path()
        node, folder = self._find(path), self._find(path.parent)
        if not (folder and _counts(path)):
            return
        if name.startswith("open"):
            if node is None and "O_CREAT" in arguments:
                folder.now[path.name] = _Node(bytearray())
            elif "O_TRUNC" in arguments:
                node.now.clear()
        elif name.startswith("mkdir"):
            folder.now[path.name] = _Node({})
        elif name.startswith("rename"):
            target = _path(texts[1])
            self._find(target.parent).now[target.name] = folder.now.pop(path.name)
        elif name.startswith("unlink"):
            del folder.now[path.name]
        elif name == "write":
            node.now += texts[1][:result]
        else:
            place = int(arguments.rpartition(",")[2])
            node.now += bytes(max(place - len(node.now), 0))
            if name == "ftruncate":
                del node.now[place:]
            else:
                node.now[place : place + result] = texts[1][:result]


def _texts(arguments):
    return [bytes.fromhex(text.replace(r"\x", "")) for text in _TEXT.findall(arguments)]


def _path(octets):
    return Path(os.fsdecode(octets))
