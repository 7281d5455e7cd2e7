import pytest

from tests.backends.uf.bench import ROME, Bench, settings_in
from tlmau.backends.spools import inbox
from tlmau.backends.uf.simulator import UfSimulator


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = Bench(tmp_path)
    monkeypatch.setattr(inbox, "monotonic", lambda: bench.now)
    yield bench
    bench.runner.close()


@pytest.fixture
def simulate(bench):
    """Start a simulator, and point the bench at it. What it sends is in `bench.sent`."""
    running = []

    def start(certificate=None, **keys):
        bench.sent = []
        simulator = UfSimulator(settings_in(bench.folder, **keys), ROME, bench.sent.append)
        simulator.certificate = certificate
        bench.keys = keys | simulator.start()
        running.append(simulator)
        bench.configure(**bench.keys)
        bench.outbox, bench.inbox = simulator.outbox, simulator.inbox
        return simulator

    yield start
    for simulator in running:
        simulator.stop()
