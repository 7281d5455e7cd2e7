"""Several real units on one store."""

import os
import signal

from tests.support.rig import Rig, eventually


class Cluster:
    """`first` has the simulators. The other nodes take its configuration as it then stands."""

    def __init__(self, folder, url):
        self.first = Rig(folder, url).configure(listen={"http": "127.0.0.1:0"})
        self.nodes = [self.first]

    def add_node(self, **unit):
        (folder := self.first.folder / f"node-{len(self.nodes)}").mkdir()
        self.nodes.append(node := Rig(folder, self.first.store))
        return node.configure(**self.first.sections).configure(unit=unit).start()

    def runner_of(self, job):
        rows = self.first.rows("SELECT pid FROM jobs JOIN nodes ON id = node WHERE name = ?", job)
        return next((node for node in self.nodes if rows == [(node.process.pid,)]), None)

    def await_runner(self, job, node):
        eventually(lambda: self.runner_of(job) is node)

    def close(self):
        for node in reversed(self.nodes):
            node.close()


def pause(node):
    os.kill(node.process.pid, signal.SIGSTOP)


def resume(node):
    os.kill(node.process.pid, signal.SIGCONT)
